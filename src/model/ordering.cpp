#include "model/ordering.hpp"

#include <petscdmda.h>
#include <petscdmplex.h>

namespace pintcast {
namespace {

std::int64_t partition_fingerprint(DM dm, Vec state) {
  std::uint64_t hash = rank_in(comm_of(state)) + 1;
  const auto mix = [&](std::uint64_t value) {
    hash = (hash ^ value) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 31U;
  };
  mix(local_size(state));
  if (has_type(dm, DMPLEX)) {
    PetscSection section = nullptr;
    PetscInt length = 0;
    PetscInt *cones = nullptr;
    check(DMPlexGetConeSection(dm, &section));
    check(PetscSectionGetStorageSize(section, &length));
    check(DMPlexGetCones(dm, &cones));
    std::for_each(cones, cones + length, mix);
  }
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &hash, 1, MPI_UINT64_T, MPI_SUM, comm_of(state)));
  return static_cast<std::int64_t>((hash >> 1U) | 1U);
}

} // namespace

Ordering::Ordering(DM dm, Vec state)
    : dm_(dm), unknowns_(global_size(state)), rows_{first_row(state), local_size(state)} {
  if (dm == nullptr || has_type(dm, DMSHELL)) return;
  if (!has_type(dm, DMDA)) {
    fingerprint_ = partition_fingerprint(dm, state);
    return;
  }
  PetscInt dimension = 0;
  check(DMGetDimension(dm, &dimension));
  if (dimension == 1 || size_of(comm_of(state)) == 1) return;
  check(DMDACreateNaturalVector(dm, natural_.out()));
  global_ = duplicate(state);
}

Vec Ordering::to_file(Vec state) {
  if (natural_ == nullptr) return state;
  check(DMDAGlobalToNaturalBegin(dm_, state, INSERT_VALUES, natural_));
  check(DMDAGlobalToNaturalEnd(dm_, state, INSERT_VALUES, natural_));
  return natural_;
}

void Ordering::from_file(PetscScalar *rows) {
  if (natural_ == nullptr) return;
  copy_in(rows, natural_);
  check(DMDANaturalToGlobalBegin(dm_, natural_, INSERT_VALUES, global_));
  check(DMDANaturalToGlobalEnd(dm_, natural_, INSERT_VALUES, global_));
  copy_out(global_, rows);
}

} // namespace pintcast
