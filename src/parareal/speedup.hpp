// The speedup formulas of Carlberg, Brencher, Haasdonk and Barth. They count time steps, give each slice
// a group, take messages to be free, and let no iteration overlap the next.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

struct SpeedupCase {
  PetscReal steps;
  PetscReal slices;
  PetscReal memory;
  PetscReal iterations;

  PetscReal per_slice() const { return steps / slices; }
};

/// One step of an integrator per slice initializes and corrects.
inline PetscReal classic_speedup(const SpeedupCase &c) {
  return c.steps / ((c.slices + c.per_slice() - c.iterations / 2) * (c.iterations + 1));
}

/// The local forecast initializes and corrects.
inline PetscReal local_speedup(const SpeedupCase &c) {
  return c.steps / ((c.memory * (c.slices - c.iterations / 2 - 1) + c.per_slice()) * (c.iterations + 1));
}

/// The global forecast initializes, and the local forecast corrects.
inline PetscReal global_speedup(const SpeedupCase &c) {
  const PetscReal sampling = c.memory * (c.iterations > 0 ? 2 : 1);
  const PetscReal correcting = c.memory * c.iterations * (c.slices - (1 + c.iterations) / 2 - 1);
  return c.steps / (sampling + correcting + (c.iterations + 1) * c.per_slice());
}

/// With no iteration, when a step from a forecast guess costs `step_cost` of an ordinary one.
inline PetscReal local_speedup_with_guesses(const SpeedupCase &c, PetscReal step_cost) {
  return c.steps / ((c.slices - 1) * c.memory + (c.per_slice() - c.memory) * step_cost);
}

inline PetscReal global_speedup_with_guesses(const SpeedupCase &c, PetscReal step_cost) {
  return c.steps / (c.memory + step_cost * c.per_slice());
}

} // namespace pintcast
