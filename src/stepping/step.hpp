#pragma once

#include "parareal/components.hpp"
#include "stepping/ts_internals.hpp"

namespace pintcast {

/// One TSStep(), counted in `work`. Throws a PropagationFailure if it fails.
inline void take_step(TS ts, Work &work) {
  const PetscInt first_step = ts->steps;
  ts->snes_its = ts->ksp_its = ts->reject = 0;
  ts->errorifstepfailed = PETSC_FALSE;
  check(TSStep(ts));
  work.steps += static_cast<PetscReal>(std::max<PetscInt>(1, ts->steps - first_step));
  work.nonlinear_iterations += static_cast<PetscReal>(ts->snes_its);
  work.linear_iterations += static_cast<PetscReal>(ts->ksp_its);
  work.rejected_steps += static_cast<PetscReal>(ts->reject);
  if (ts->reason < 0)
    throw PropagationFailure(
        PropagationFailure::Kind::failed, PETSC_ERR_NOT_CONVERGED,
        text("The step from time ", ts->ptime, " failed with ", TSConvergedReasons[ts->reason]));
}

} // namespace pintcast
