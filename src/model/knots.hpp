#pragma once

#include "model/run_file.hpp"

#include <array>

namespace pintcast {

/// Chooses the times at which a model stores its traces. Long runs with small steps are so smooth that
/// interpolation restores most steps, and a solve then reads less.
class KnotChooser {
public:
  /// The runs must outlive the chooser.
  explicit KnotChooser(const std::vector<Run> &runs);

  /// Looks at this rank's rows of consecutive snapshots, the `block`th group of that size in its run.
  void probe(PetscInt block, MatrixView snapshots);
  /// Collective. `tolerance` is the error that interpolation may add to a snapshot.
  Reals choose(MPI_Comm comm, PetscReal tolerance);

private:
  static constexpr std::array<PetscInt, 3> strides{2, 4, 8};

  const Run &finest_;
  PetscReal end_time_;
  /// Sums over the runs of squared interpolation errors: strides x blocks. Empty if all steps are kept.
  Matrix squared_errors_;
  PetscInt runs_;
};

} // namespace pintcast
