#include "forecast/guess_path.hpp"

namespace pintcast {

void GuessPath::add_change(PetscReal from, PetscReal to, PetscReal share, PetscScalar *state) {
  const auto add = [&](const Stencil &stencil) {
    multiply_into(states(stencil), {stencil.weights.data(), stencil.width, 1}, state, 1);
  };
  Stencil start = value_stencil(*knots(), from);
  Stencil end = value_stencil(*knots(), to);
  for (PetscReal &weight : start.weights) weight *= -share;
  for (PetscReal &weight : end.weights) weight *= share;
  // Most steps lie between the same knots, and need one product.
  if (start.first == end.first && start.width == end.width)
    for (PetscInt i = 0; i < end.width; ++i) end.weights[i] += start.weights[i];
  else
    add(start);
  add(end);
}

} // namespace pintcast
