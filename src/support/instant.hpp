#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// A point on the time axis, with what the step controller needs to go on from there.
struct Instant {
  /// With adaptive steps it is not known in advance, and is that of the start.
  PetscInt step = 0;
  PetscReal time = 0;
  PetscReal dt = 0;
  /// The step size to return to after one that was cut to meet an output time.
  PetscReal postponed_dt = 0;
  /// For how many more steps the controller may not lengthen them.
  PetscInt steps_held = 0;
};

} // namespace pintcast
