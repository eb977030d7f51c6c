#pragma once

#include "support/dense.hpp"

namespace pintcast {

/// How adaptive steps are expected to fall: about `steps[i]` of them lead up to `times[i]`.
struct StepDensity {
  Reals times;
  Reals steps;

  /// These go on evenly beyond the ends.
  PetscReal steps_until(PetscReal time) const;
  PetscReal time_after(PetscReal number) const;
};

/// With a step from each of the `times` to the next.
StepDensity steps_through(const Reals &times);

} // namespace pintcast
