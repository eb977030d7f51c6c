#include "coarse/differences.hpp"

namespace pintcast {

Differences::Differences(TsEquation &equation, const StatePoint &point)
    : equation_(equation), time_(point.time), state_(copy_of(point.state)), rate_(copy_of(point.rate)),
      function_(duplicate(state_)), weights_(duplicate(state_)), moved_state_(duplicate(state_)),
      moved_rate_(duplicate(state_)) {
  equation.residual(time_, state_, rate_, function_);
  FieldNorm(equation.fields(), state_).typical_entries(weights_);
  check(VecReciprocal(weights_));
}

Handle<Vec> Differences::rough_direction() const {
  Handle<Vec> direction = scattered_like(state_, 1, 0.5);
  check(VecPointwiseDivide(direction, direction, weights_));
  return direction;
}

PetscReal Differences::size_of(Vec vector) const {
  check(VecPointwiseMult(moved_state_, vector, weights_));
  return norm(moved_state_) / std::sqrt(static_cast<PetscReal>(global_size(vector)));
}

void Differences::along(Vec direction, PetscReal state_weight, PetscReal shift, Vec result) {
  const PetscReal size = size_of(direction);
  if (size == 0) return check(VecZeroEntries(result));
  // The residual is nearly linear in the rate, so there a long difference is the more exact.
  const PetscReal step = (state_weight != 0 ? 1e-7 : 1e-2) / size;
  check(VecWAXPY(moved_state_, step * state_weight, direction, state_));
  check(VecWAXPY(moved_rate_, step * shift, direction, rate_));
  equation_.residual(time_, moved_state_, moved_rate_, result);
  check(VecAXPBY(result, -1 / step, 1 / step, function_));
}

} // namespace pintcast
