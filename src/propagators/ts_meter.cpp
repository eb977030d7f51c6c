#include "propagators/ts_meter.hpp"

#include "internals/features.hpp"
#include "support/collective.hpp"

namespace pintcast {

TsMeter::TsMeter(TS ts)
    : ts_(ts), rows_(std::ceil(static_cast<PetscReal>(global_size(solution_of(ts))) / size_of(comm_of(ts)))),
      // Each unknown of a point is coupled to those of its neighbours.
      nonzeros_(4 * rows_ *
                static_cast<PetscReal>(std::min<PetscInt>(8, asked(VecGetBlockSize, solution_of(ts))))) {}

Work TsMeter::reading() const {
  PetscLogDouble flops = 0;
  check(PetscGetFlops(&flops));
  const auto [functions, jacobians] = callback_counts(ts_);
  Work work = counted;
  work.effort += std::round(reduced(comm_of(ts_), MPI_SUM, flops) / size_of(comm_of(ts_))) +
                 effort_of_function() * static_cast<PetscReal>(functions) +
                 (20 * nonzeros_ + 1000) * static_cast<PetscReal>(jacobians);
  return work;
}

void TsMeter::count_step(PetscInt steps, const SolverCounts &counts) {
  const auto real = [](PetscInt value) { return static_cast<PetscReal>(value); };
  counted.steps += real(steps);
  counted.nonlinear_iterations += real(counts.nonlinear_iterations);
  counted.linear_iterations += real(counts.linear_iterations);
  counted.rejected_steps += real(counts.rejected_steps);
  counted.effort += 1000 * real(steps + counts.rejected_steps) +
                    (20 * rows_ + 4000) * real(counts.nonlinear_iterations) +
                    (10 * rows_ + 1000) * real(counts.linear_iterations);
}

void TsMeter::take_step(TS ts) {
  const PetscInt first_step = asked(TSGetStepNumber, ts);
  const SolverCounts counts = step_quietly(ts);
  count_step(std::max<PetscInt>(1, asked(TSGetStepNumber, ts) - first_step), counts);
  if (const TSConvergedReason reason = asked(TSGetConvergedReason, ts); reason < 0)
    throw PropagationFailure(PETSC_ERR_NOT_CONVERGED, text("The step from time ", asked(TSGetTime, ts),
                                                           " failed with ", TSConvergedReasons[reason]));
}

} // namespace pintcast
