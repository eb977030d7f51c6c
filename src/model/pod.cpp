#include "model/pod.hpp"

#include "internals/bv_layout.hpp"
#include "support/collective.hpp"
#include "support/vec.hpp"

#include <cmath>
#include <numeric>
#include <slepcsvd.h>

namespace pintcast {
namespace {

Handle<Mat> as_mat(Matrix &values) {
  Handle<Mat> mat;
  check(MatCreateSeqDense(PETSC_COMM_SELF, values.rows(), values.columns(), values.data(), mat.out()));
  return mat;
}

Handle<BV> make_columns(Vec like, PetscInt columns) {
  Handle<BV> bv;
  check(BVCreate(comm_of(like), bv.out()));
  check(BVSetSizesFromVec(bv, like, columns));
  store_without_padding(bv, local_size(like));
  check(BVSetType(bv, BVSVEC));
  return bv;
}

PetscInt active_columns(BV bv) {
  PetscInt columns = 0;
  check(BVGetActiveColumns(bv, nullptr, &columns));
  return columns;
}

/// left^T right
Matrix inner_products(BV left, BV right) {
  Matrix result(active_columns(left), active_columns(right));
  if (result.size() > 0) check(BVDot(right, left, as_mat(result)));
  return result;
}

/// Projects `columns` off the orthonormal `basis`, and returns what it took.
Matrix project_off(BV basis, BV columns) {
  Matrix coefficients = inner_products(basis, columns);
  if (coefficients.size() > 0) check(BVMult(columns, -1, 1, basis, as_mat(coefficients)));
  return coefficients;
}

/// All ranks take the first rank's result, so that they cannot differ on a rank decision.
void broadcast(MPI_Comm comm, PetscReal *values, std::size_t length) {
  if (length > 0) check_mpi(MPI_Bcast(values, message_length(length), MPIU_REAL, 0, comm));
}

/// Combinations of `columns` that are nearly orthonormal and span their directions above `threshold`. A
/// Gram matrix resolves only six digits of scale; weaker directions are left to a later round.
Matrix strong_directions(MPI_Comm comm, BV columns, PetscReal threshold, PetscInt most) {
  Matrix vectors = inner_products(columns, columns);
  Reals squares = symmetric_eigen(vectors);
  broadcast(comm, squares.data(), squares.size());
  broadcast(comm, vectors.data(), vectors.size());
  const PetscReal cut = std::max(threshold * threshold, 1e-12 * squares.back());
  PetscInt first = count(squares);
  while (first > 0 && count(squares) - first < most && squares[first - 1] > cut) --first;
  for (PetscInt j = first; j < count(squares); ++j) vectors.scale_column(j, 1 / std::sqrt(squares[j]));
  return vectors.block(0, vectors.rows(), first, count(squares) - first);
}

PetscReal frobenius_norm(MPI_Comm comm, BV columns) {
  PetscInt rows = 0;
  const PetscScalar *values = nullptr;
  check(BVGetSizes(columns, &rows, nullptr, nullptr));
  check(BVGetArrayRead(columns, &values));
  const MatrixView all{values, rows * active_columns(columns), 1};
  const PetscReal square = multiply(transposed(all), all)(0);
  check(BVRestoreArrayRead(columns, &values));
  return std::sqrt(reduced(comm, MPI_SUM, square));
}

/// Overwrites the square `core` by its left singular vectors, and returns the singular values.
Reals decompose(MPI_Comm comm, Matrix &core) {
  const PetscInt size = core.rows();
  Reals sigma(size);
  Matrix vectors(size, size);
  collectively(comm, [&] {
    if (rank_in(comm) != 0) return;
    const Handle<Mat> mat = as_mat(core);
    Handle<SVD> svd;
    Handle<Vec> column;
    check(SVDCreate(PETSC_COMM_SELF, svd.out()));
    check(SVDSetOptionsPrefix(svd, "pintcast_"));
    check(SVDSetOperators(svd, mat, nullptr));
    check(SVDSetType(svd, SVDLAPACK));
    check(SVDSolve(svd));
    check(MatCreateVecs(mat, nullptr, column.out()));
    for (PetscInt j = 0; j < size; ++j) {
      check(SVDGetSingularTriplet(svd, j, &sigma[j], column, nullptr));
      copy_out(column, vectors.column(j));
    }
  });
  broadcast(comm, sigma.data(), sigma.size());
  broadcast(comm, vectors.data(), vectors.size());
  core = std::move(vectors);
  return sigma;
}

} // namespace

StreamingPod::StreamingPod(Vec like, PetscInt capacity, PetscReal floor)
    : comm_(comm_of(like)), unknowns_(global_size(like)), capacity_(std::min(capacity, unknowns_)),
      floor_(floor), basis_(make_columns(like, block_columns)), block_(make_columns(like, block_columns)),
      candidates_(make_columns(like, block_columns)) {
  check(BVSetActiveColumns(basis_, 0, 0));
}

void StreamingPod::add(PetscInt columns, const std::function<void(PetscScalar *)> &fill) {
  PetscScalar *values = nullptr;
  check(BVSetActiveColumns(block_, 0, columns));
  check(BVGetArray(block_, &values));
  fill(values);
  check(BVRestoreArray(block_, &values));
  snapshots_ += columns;

  const PetscReal threshold =
      std::max(floor_ * frobenius_norm(comm_, block_),
               weakest_kept_per_snapshot_ * std::sqrt(static_cast<PetscReal>(columns)));
  Matrix coefficients = project_off(basis_, block_);
  PetscReal left_over = frobenius_norm(comm_, block_);
  while (left_over > threshold) {
    // Projecting again also takes the round-off of the round before.
    const PetscInt added = append_directions(threshold);
    Matrix more = project_off(basis_, block_);
    Matrix earlier(more.rows(), columns);
    earlier.place(0, 0, coefficients);
    more.add(1, earlier);
    coefficients = std::move(more);
    left_over = frobenius_norm(comm_, block_);
    if (added == 0) break;
  }
  skipped_squares_ += left_over * left_over;
  core_.push_back(std::move(coefficients));

  if (rank_ >= capacity_ + block_columns)
    truncate(capacity_);
  else if (count(core_) * block_columns > 16 * std::max(rank_, block_columns))
    merge_core();
}

PetscInt StreamingPod::append_directions(PetscReal threshold) {
  Matrix mixing = strong_directions(comm_, block_, threshold, unknowns_ - rank_);
  if (mixing.columns() == 0) return 0;
  check(BVSetActiveColumns(candidates_, 0, mixing.columns()));
  check(BVMult(candidates_, 1, 0, block_, as_mat(mixing)));
  // Scaling up a weak direction scales up its overlap with Q; one that is mostly overlap is dropped.
  project_off(basis_, candidates_);
  mixing = strong_directions(comm_, candidates_, 0.5, mixing.columns());
  const PetscInt added = mixing.columns();
  if (added == 0) return 0;
  check(BVMultInPlace(candidates_, as_mat(mixing), 0, added));
  check(BVSetActiveColumns(candidates_, 0, added));

  PetscInt room = 0;
  check(BVGetSizes(basis_, nullptr, nullptr, &room));
  if (rank_ + added > room) {
    const PetscInt wanted = std::min(2 * room, capacity_ + 2 * block_columns);
    check(BVResize(basis_, std::max(wanted, rank_ + added), PETSC_TRUE));
  }
  check(BVSetActiveColumns(basis_, rank_, rank_ + added));
  check(BVCopy(candidates_, basis_));
  rank_ += added;
  check(BVSetActiveColumns(basis_, 0, rank_));
  return added;
}

void StreamingPod::merge_core() {
  PetscInt columns = 0;
  for (const Matrix &part : core_) columns += part.columns();
  Matrix stacked(std::max(columns, rank_), rank_);
  PetscInt row = 0;
  for (const Matrix &part : core_) {
    stacked.place(row, 0, part.transpose());
    row += part.columns();
  }
  core_ = {triangular_factor(std::move(stacked)).transpose()};
}

void StreamingPod::truncate(PetscInt kept) {
  merge_core();
  sigma_ = decompose(comm_, core_[0]);
  check(BVMultInPlace(basis_, as_mat(core_[0]), 0, kept));
  if (kept < rank_) weakest_kept_per_snapshot_ = sigma_[kept] / std::sqrt(static_cast<PetscReal>(snapshots_));
  truncated_squares_ += std::inner_product(sigma_.begin() + kept, sigma_.end(), sigma_.begin() + kept, 0.0);
  sigma_.resize(kept);
  rank_ = kept;
  check(BVSetActiveColumns(basis_, 0, rank_));
  core_ = {Matrix(kept, kept)};
  for (PetscInt j = 0; j < kept; ++j) core_[0](j, j) = sigma_[j];
}

const Reals &StreamingPod::finish() {
  block_ = {};
  candidates_ = {};
  if (rank_ > 0) truncate(rank_);
  return sigma_;
}

void StreamingPod::with_modes(const std::function<void(const PetscScalar *)> &use) const {
  const PetscScalar *values = nullptr;
  check(BVGetArrayRead(basis_, &values));
  use(values);
  check(BVRestoreArrayRead(basis_, &values));
}

PetscReal StreamingPod::error_bound(PetscInt modes) const {
  const PetscReal tail =
      std::inner_product(sigma_.begin() + modes, sigma_.end(), sigma_.begin() + modes, 0.0);
  return std::sqrt(truncated_squares_ + tail) + std::sqrt(skipped_squares_);
}

} // namespace pintcast
