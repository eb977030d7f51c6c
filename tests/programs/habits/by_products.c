/* The functions leave their arguments in variables, which the program prints after the solve, and with
 * -monitor or -hook after each step. -implicit and -split choose the form of the equation. */
#include "../callbacks/ode.h"

static PetscReal explicit_time, outflow, implicit_time, storage;
static PetscBool split;

static PetscErrorCode Tank(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  explicit_time = t;
  outflow = 0.4 * u[0] * u[0];
  f[0] = 2 + sin(t) - outflow;
  f[1] = outflow - u[1];
  return 0;
}

static PetscErrorCode Balance(TS ts, PetscReal t, Vec u, Vec rate, Vec f, void *context) {
  implicit_time = t;
  storage = Entry(rate, 1);
  if (split) return VecWAXPY(f, 0.1, u, rate);
  PetscCall(CallSlope(ts, t, u, f, (void *)Tank));
  return VecAYPX(f, -1, rate);
}

static PetscErrorCode Print(TS ts) {
  return PetscPrintf(PETSC_COMM_WORLD, "%.9e %.9e %.9e %.9e\n", (double)explicit_time, (double)outflow,
                     (double)implicit_time, (double)storage);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec u, void *context) { return Print(ts); }

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  split = Given("-split");
  PetscCall(CreateSolver(Given("-implicit") ? NULL : Tank, 0.5, 1, &ts, &u));
  if (split || Given("-implicit")) PetscCall(TSSetIFunction(ts, NULL, Balance, NULL));
  if (Given("-monitor")) PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  if (Given("-hook")) PetscCall(TSSetPostStep(ts, Print));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(Print(ts));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
