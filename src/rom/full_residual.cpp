#include "rom/full_residual.hpp"

#include "internals/features.hpp"

namespace pintcast {

FullResidual::FullResidual(TS full, const TrialSpace &space)
    : full_(Handle<TS>::share(full)), space_(space), state_(duplicate(solution_of(full))),
      rate_(duplicate(state_)), function_(duplicate(state_)), product_(state_, space.basis().modes()) {}

void FullResidual::move_to(PetscReal time, const Matrix &coordinates, const Matrix &rates) {
  time_ = time;
  space_.lift(coordinates, state_);
  space_.lift_change(rates, rate_);
}

Vec FullResidual::function() {
  check(TSComputeIFunction(full_, time_, state_, rate_, function_, PETSC_FALSE));
  return function_;
}

MatrixView FullResidual::jacobian_times_basis(PetscReal shift) {
  has_complete_jacobian(full_) ? multiply_jacobian(shift) : difference_function(shift);
  return product_.leading(product_.modes());
}

void FullResidual::multiply_jacobian(PetscReal shift) {
  Mat jacobian = nullptr;
  Mat preconditioner = nullptr;
  check(TSGetIJacobian(full_, &jacobian, &preconditioner, nullptr, nullptr));
  check(TSComputeIJacobian(full_, time_, state_, rate_, shift, jacobian, preconditioner, PETSC_FALSE));
  Mat product = product_.mat();
  check(MatMatMult(jacobian, space_.basis().mat(), MAT_REUSE_MATRIX, PETSC_DEFAULT, &product));
}

void FullResidual::difference_function(PetscReal shift) {
  const Handle<Vec> centre = copy_of(function());
  const Handle<Vec> direction = duplicate(state_);
  const Handle<Vec> state = duplicate(state_);
  const Handle<Vec> rate = duplicate(state_);
  const PetscReal nudge = PETSC_SQRT_MACHINE_EPSILON * (1 + norm(state_));
  for (PetscInt mode = 0; mode < product_.modes(); ++mode) {
    copy_in(space_.basis().column(mode), direction);
    const PetscReal distance = nudge / norm(direction);
    check(VecWAXPY(state, distance, direction, state_));
    check(VecWAXPY(rate, shift * distance, direction, rate_));
    check(TSComputeIFunction(full_, time_, state, rate, function_, PETSC_FALSE));
    check(VecAXPBY(function_, -1 / distance, 1 / distance, centre));
    copy_out(function_, product_.column(mode));
  }
}

} // namespace pintcast
