#pragma once

#include "report/summary.hpp"

namespace pintcast {

struct Advice {
  /// What keeps the speedup furthest below the number of slices.
  std::string limit;
  /// The one thing to try next.
  std::string remedy;
};

Advice advise(const Summary &summary);

/// A power of ten at which parareal adds little to the integrator's own error.
PetscReal matching_tolerance(PetscReal integrator_error);

} // namespace pintcast
