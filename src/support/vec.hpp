// Small conveniences over Vec.
#pragma once

#include "support/handle.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <petscvec.h>

namespace pintcast {

inline Handle<Vec> duplicate(Vec like) {
  Handle<Vec> result;
  check(VecDuplicate(like, result.out()));
  return result;
}

/// Zeros, spread evenly over the ranks.
inline Handle<Vec> even_vector(MPI_Comm comm, PetscInt unknowns) {
  Handle<Vec> vec;
  check(VecCreate(comm, vec.out()));
  check(VecSetSizes(vec, PETSC_DECIDE, unknowns));
  check(VecSetType(vec, VECSTANDARD));
  return vec;
}

inline Handle<Vec> copy_of(Vec source) {
  Handle<Vec> result = duplicate(source);
  check(VecCopy(source, result));
  return result;
}

inline Handle<Vec> zeros_like(Vec like) {
  Handle<Vec> result = duplicate(like);
  check(VecZeroEntries(result));
  return result;
}

/// It is made if it is null.
inline void make_zero(Handle<Vec> &vector, Vec like) {
  if (vector == nullptr) vector = duplicate(like);
  check(VecZeroEntries(vector));
}

inline PetscInt local_size(Vec vec) {
  PetscInt size = 0;
  check(VecGetLocalSize(vec, &size));
  return size;
}

inline PetscInt global_size(Vec vec) {
  PetscInt size = 0;
  check(VecGetSize(vec, &size));
  return size;
}

inline PetscInt first_row(Vec vec) {
  PetscInt first = 0;
  check(VecGetOwnershipRange(vec, &first, nullptr));
  return first;
}

inline PetscReal norm(Vec vec) {
  PetscReal value = 0;
  check(VecNorm(vec, NORM_2, &value));
  return value;
}

/// A state that could not be made travels as NaN.
inline bool is_finite(Vec state) { return std::isfinite(norm(state)); }

/// A number in [-1, 1) that looks random, and depends on the row and the seed alone.
inline PetscReal scattered(PetscInt row, int seed = 0) {
  constexpr std::uint64_t odd = 0x9E3779B97F4A7C15;
  std::uint64_t word = (static_cast<std::uint64_t>(row) * 16 + seed + 1) * odd;
  word = (word ^ (word >> 32U)) * odd;
  return static_cast<PetscReal>(word >> 40U) / 8388608 - 1;
}

/// |truth - other| / |truth|. Two zero vectors are at distance 0, and zero is at 1 from all others.
inline PetscReal relative_distance(Vec truth, Vec other, Vec work) {
  check(VecWAXPY(work, -1, truth, other));
  const PetscReal distance = norm(work);
  const PetscReal size = norm(truth);
  return distance == 0 ? 0 : distance / (size > 0 ? size : distance);
}

/// This rank's entries, for reading.
class ReadArray {
public:
  explicit ReadArray(Vec vec) : vec_(vec) { check(VecGetArrayRead(vec, &values_)); }
  ReadArray(const ReadArray &) = delete;
  ReadArray &operator=(const ReadArray &) = delete;
  ~ReadArray() { (void)VecRestoreArrayRead(vec_, &values_); }
  const PetscScalar *data() const { return values_; }

private:
  Vec vec_;
  const PetscScalar *values_ = nullptr;
};

/// This rank's entries, for reading and writing.
class WriteArray {
public:
  explicit WriteArray(Vec vec) : vec_(vec) { check(VecGetArray(vec, &values_)); }
  WriteArray(const WriteArray &) = delete;
  WriteArray &operator=(const WriteArray &) = delete;
  ~WriteArray() { (void)VecRestoreArray(vec_, &values_); }
  PetscScalar *data() const { return values_; }

private:
  Vec vec_;
  PetscScalar *values_ = nullptr;
};

/// Entries that scatter by 1 about the mean.
inline Handle<Vec> scattered_like(Vec like, int seed, PetscReal mean) {
  Handle<Vec> result = duplicate(like);
  const WriteArray values(result);
  for (PetscInt i = 0, first = first_row(like), rows = local_size(like); i < rows; ++i)
    values.data()[i] = mean + scattered(first + i, seed);
  return result;
}

inline void copy_out(Vec vec, PetscScalar *values) {
  std::copy_n(ReadArray(vec).data(), local_size(vec), values);
}

inline void copy_in(const PetscScalar *values, Vec vec) {
  std::copy_n(values, local_size(vec), WriteArray(vec).data());
}

/// Fills this rank's rows with NaN. Not collective.
inline void spoil(Vec vec) {
  std::fill_n(WriteArray(vec).data(), local_size(vec), std::numeric_limits<PetscScalar>::quiet_NaN());
}

inline PetscInt locks_on([[maybe_unused]] Vec vec) {
  PetscInt locks = 0;
  check(VecLockGet(vec, &locks));
  return locks;
}

/// An error in a callback leaves behind the read locks that PETSc took for it.
inline void unlock(Vec vec, PetscInt kept = 0) {
  for (PetscInt locks = vec != nullptr ? locks_on(vec) : 0; locks > kept; --locks) check(VecLockReadPop(vec));
}

} // namespace pintcast
