#include "support/stencil.hpp"

#include <algorithm>
#include <cmath>

namespace pintcast {
namespace {

PetscInt nearest_knot(const Reals &knots, PetscReal time) {
  const auto after = std::lower_bound(knots.begin(), knots.end() - 1, time);
  const bool before_is_closer = after != knots.begin() && time - after[-1] < *after - time;
  return static_cast<PetscInt>(after - knots.begin()) - (before_is_closer ? 1 : 0);
}

/// Grows from the nearest knot toward the closer neighbour. It stops where the spacing changes abruptly,
/// as adaptive steps do, because a polynomial through crowded knots amplifies their noise.
Stencil surrounding(const Reals &knots, PetscReal time) {
  constexpr PetscReal largest_spacing_ratio = 20;
  PetscInt low = nearest_knot(knots, time);
  PetscInt high = low;
  if (high + 1 < count(knots) && (time >= knots[low] || low == 0))
    ++high;
  else if (low > 0)
    --low;
  const PetscReal spacing = knots[high] - knots[low];
  const auto usable = [&](PetscInt left) {
    return left >= 0 && left + 1 < count(knots) &&
           (knots[left + 1] - knots[left]) * largest_spacing_ratio > spacing;
  };
  while (high - low + 1 < Stencil::max_width && (usable(low - 1) || usable(high))) {
    if (usable(low - 1) && (!usable(high) || time - knots[low - 1] <= knots[high + 1] - time))
      --low;
    else
      ++high;
  }
  return {low, high - low + 1, {}};
}

/// The Lagrange polynomial of knot i, without the factor of knot `skipped`.
PetscReal lagrange(const PetscReal *knots, PetscInt width, PetscInt i, PetscInt skipped, PetscReal time) {
  PetscReal numerator = 1;
  PetscReal denominator = 1;
  const PetscReal scale = 1 / (knots[width - 1] - knots[0]);
  for (PetscInt j = 0; j < width; ++j) {
    if (j == i || j == skipped) continue;
    numerator *= (time - knots[j]) * scale;
    denominator *= (knots[i] - knots[j]) * scale;
  }
  return numerator / denominator;
}

} // namespace

Stencil value_stencil(const Reals &knots, PetscReal time) {
  const PetscInt nearest = nearest_knot(knots, time);
  if (count(knots) == 1 || std::abs(time - knots[nearest]) <= 1e-11 * (knots.back() - knots.front()))
    return {nearest, 1, {1}};
  Stencil stencil = surrounding(knots, time);
  for (PetscInt i = 0; i < stencil.width; ++i)
    stencil.weights[i] = lagrange(&knots[stencil.first], stencil.width, i, i, time);
  return stencil;
}

Stencil rate_stencil(const Reals &knots, PetscReal time) {
  Stencil stencil = surrounding(knots, time);
  const PetscReal *used = &knots[stencil.first];
  for (PetscInt i = 0; i < stencil.width; ++i)
    for (PetscInt j = 0; j < stencil.width; ++j)
      if (j != i) stencil.weights[i] += lagrange(used, stencil.width, i, j, time) / (used[i] - used[j]);
  return stencil;
}

} // namespace pintcast
