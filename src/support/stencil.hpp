// Polynomial interpolation and differentiation on an increasing list of times.
#pragma once

#include "support/dense.hpp"

#include <array>

namespace pintcast {

/// A value is the sum of weights[i] * (value at knot first + i), for i < width.
struct Stencil {
  static constexpr PetscInt max_width = 8;

  PetscInt first = 0;
  PetscInt width = 0;
  std::array<PetscReal, max_width> weights{};
};

/// Up to the round-off of summed time steps.
inline bool lies_within(const Reals &knots, PetscReal time) {
  const PetscReal slack = 1e-9 * (knots.back() - knots.front());
  return time >= knots.front() - slack && time <= knots.back() + slack;
}

/// At a knot, up to the round-off of summed time steps, the stencil is that knot alone.
Stencil value_stencil(const Reals &knots, PetscReal time);
Stencil rate_stencil(const Reals &knots, PetscReal time);

} // namespace pintcast
