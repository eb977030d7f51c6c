#pragma once

#include "parareal/stopping.hpp"
#include "parareal/sweep.hpp"

namespace pintcast {

/// How far the fine values of a sweep are from the serial solution, from its records alone.
struct Estimate {
  /// At the end of each slice, without the noise of adaptive steps.
  std::vector<Size> at_ends;
  /// What the tolerance is held against: the iteration has converged at 1 or less.
  PetscReal excess = 0;
  /// The part of that which no iteration lowers.
  PetscReal noise_excess = 0;
  /// The relative error to report.
  PetscReal error = 0;
  /// Of a disturbance, over all slices of the sweep.
  PetscReal amplification = 1;
};

Estimate estimate_error(const Sweep &sweep, const Stopping &stopping, bool adaptive);

} // namespace pintcast
