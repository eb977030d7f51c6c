#include "stepping/ts_meter.hpp"

namespace pintcast {

void TsMeter::take_step(TS ts, PetscReal price) {
  const auto real = [](PetscInt value) { return static_cast<PetscReal>(value); };
  const PetscInt first_step = asked(TSGetStepNumber, ts);
  const SolverCounts counts = step_quietly(ts);
  const PetscInt steps = std::max<PetscInt>(1, asked(TSGetStepNumber, ts) - first_step);
  counted.steps += real(steps);
  counted.nonlinear_iterations += real(counts.nonlinear_iterations);
  counted.linear_iterations += real(counts.linear_iterations);
  counted.rejected_steps += real(counts.rejected_steps);
  counted.cost += price * real(std::max(steps + counts.rejected_steps, counts.nonlinear_iterations));
  if (const TSConvergedReason reason = asked(TSGetConvergedReason, ts); reason < 0)
    throw PropagationFailure(PETSC_ERR_NOT_CONVERGED, text("The step from time ", asked(TSGetTime, ts),
                                                           " failed with ", TSConvergedReasons[reason]));
}

} // namespace pintcast
