#pragma once

#include "support/dense.hpp"
#include "support/handle.hpp"

#include <slepcbv.h>

namespace pintcast {

/// Proper orthogonal decomposition of snapshots that arrive in blocks and are not kept.
///
/// It holds orthonormal columns Q and a small core C such that the snapshots so far are Q C times a
/// matrix with orthonormal rows. What a block adds to the span is appended to Q. When Q is full, the SVD of
/// C rotates it and the weakest columns go. Every function is collective.
class StreamingPod {
public:
  static constexpr PetscInt block_columns = 64;

  /// Keeps at most `capacity` directions, and none weaker than `floor` relative to their block.
  StreamingPod(Vec like, PetscInt capacity, PetscReal floor);

  /// `fill` writes this rank's rows of up to block_columns snapshots.
  void add(PetscInt columns, const std::function<void(PetscScalar *)> &fill);
  /// Turns Q into the left singular vectors, and returns the singular values.
  const Reals &finish();

  /// After finish(). Lends this rank's rows of the singular vectors.
  void with_modes(const std::function<void(const PetscScalar *)> &use) const;
  /// After finish(). Bounds the Frobenius norm of what the leading `modes` lose of all snapshots.
  PetscReal error_bound(PetscInt modes) const;

private:
  PetscInt append_directions(PetscReal threshold);
  void merge_core();
  void truncate(PetscInt kept);

  MPI_Comm comm_;
  PetscInt unknowns_;
  PetscInt capacity_;
  PetscReal floor_;
  Handle<BV> basis_;
  Handle<BV> block_;
  Handle<BV> candidates_;
  PetscInt rank_ = 0;
  /// The core's columns, in blocks. Earlier blocks have fewer rows; the rest are zero.
  std::vector<Matrix> core_;
  Reals sigma_;
  PetscInt64 snapshots_ = 0;
  PetscReal weakest_kept_per_snapshot_ = 0;
  PetscReal skipped_squares_ = 0;
  PetscReal truncated_squares_ = 0;
};

} // namespace pintcast
