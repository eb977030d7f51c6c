/* A system at rest gets a short dose, at one time after another. Only a limit on adaptive steps keeps them
 * from passing over it. It is an option, or with -by_hook a hook's; with -near_dose a monitor sets it in
 * time. */
#include "../callbacks/ode.h"

static PetscReal dosed;

static PetscErrorCode Dosed(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 0.1 * (1 - u[0]) + (t >= dosed && t < dosed + 0.25 ? 3 : 0);
  f[1] = 0.2 * (u[0] - u[1]);
  return 0;
}

static PetscErrorCode Shorten(TS ts) {
  PetscReal dt;
  PetscCall(TSGetTimeStep(ts, &dt));
  return dt > 0.2 ? TSSetTimeStep(ts, 0.2) : 0;
}

static PetscErrorCode LimitNearDose(TS ts, PetscInt step, PetscReal t, Vec u, void *context) {
  TSAdapt adapt;
  PetscCall(TSGetAdapt(ts, &adapt));
  return TSAdaptSetStepLimits(adapt, 1e-12, t > dosed - 3 ? 0.2 : 1);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Dosed, 1, 1, &ts, &u));
  PetscCall(TSSetMaxTime(ts, 50));
  PetscCall(TSSetMaxStepRejections(ts, -1));
  if (Given("-by_hook")) PetscCall(TSSetPostStep(ts, Shorten));
  if (Given("-near_dose")) PetscCall(TSMonitorSet(ts, LimitNearDose, NULL, NULL));
  PetscCall(TSSetFromOptions(ts));
  for (int k = 0; k < 20; ++k) {
    dosed = 31 + 0.83 * k;
    PetscCall(VecSet(u, 1));
    PetscCall(TSSetTime(ts, 0));
    PetscCall(TSSetStepNumber(ts, 0));
    PetscCall(TSSetTimeStep(ts, 0.2));
    PetscCall(TSSolve(ts, u));
    PetscCall(PrintResult(ts, u));
  }
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
