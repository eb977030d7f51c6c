#include "internals/jacobians.hpp"

#include "internals/private.hpp"

namespace pintcast {

JacobianCallbacks::JacobianCallbacks(TS ts) : right_side_matrix(Handle<Mat>::share(ts->Brhs)) {
  check(DMTSGetIJacobian(ts->dm, &implicit, &implicit_context));
  check(DMTSGetRHSJacobian(ts->dm, &right_side, &right_side_context));
  if (ts->snes == nullptr) return;
  amat = Handle<Mat>::share(ts->snes->jacobian);
  pmat = Handle<Mat>::share(ts->snes->jacobian_pre);
  frozen = ts->snes->lagjacobian == -1;
  if (ts->Brhs == pmat && ts->rhsjacobian.scale == -1) right_side_shift = ts->rhsjacobian.shift;
}

LastStage last_stage_of(TS ts) {
  LastStage stage;
  if (ts->ops->snesjacobian == nullptr || ts->snes == nullptr) return stage;
  DMTS callbacks = asked(DMGetDMTS, ts->dm);
  // The context is a member in some versions and a container in others, so the spy has its own.
  static LastStage *noted = nullptr;
  const Override<LastStage *> target(noted, &stage);
  const Override spy(callbacks->ops->ijacobian,
                     [](TS, PetscReal time, Vec state, Vec rate, PetscReal shift, Mat, Mat, void *) {
                       return guarded(PETSC_COMM_SELF, "TSPararealJacobian", [&] {
                         *noted = {time, shift, copy_of(state), copy_of(rate)};
                       });
                     });
  const Override hidden(callbacks->ops->rhsjacobian, nullptr);
  const Override<PetscInt> calls(ts->ijacs);
  check(ts->ops->snesjacobian(ts->snes, ts->vec_sol, ts->snes->jacobian, ts->snes->jacobian_pre, ts));
  return stage;
}

PetscObjectState version_of(Mat matrix) { return as_object(matrix)->state; }

} // namespace pintcast
