/* Solves in a row: -legs of them over a time of -length each. They go on from each other, or with -increment
 * each starts anew with a parameter that much larger. -then_long adds a long one. The equation is stable, or
 * with -unstable moves away from a saddle. */
#include "../callbacks/ode.h"

static PetscReal parameter = 1;
static PetscBool unstable;
static long calls;

static PetscErrorCode Model(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  ++calls;
  f[0] = 1 + 0.5 * sin(t) - parameter * u[0] * u[0];
  // Its solution is 2 + sin(t), from which any error grows.
  f[1] = unstable ? cos(t) + (u[1] - 2 - sin(t)) * u[0] : u[0] - 0.3 * u[1];
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscInt legs = 1;
  PetscReal length = 4, increment = -1;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-legs", &legs, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-length", &length, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-increment", &increment, NULL));
  unstable = Given("-unstable");
  PetscCall(CreateSolver(Model, 2, 2, &ts, &u));
  PetscCall(TSSetFromOptions(ts));
  for (PetscInt leg = 1; leg <= legs; ++leg) {
    PetscCall(TSSetMaxTime(ts, increment < 0 ? leg * length : length));
    if (leg == 3) calls = 0;
    if (Given("-count")) PetscCall(TSSetTimeStep(ts, 0.02));
    PetscCall(TSSolve(ts, u));
    if (increment < 0 || leg == legs) continue;
    parameter += increment;
    PetscCall(VecSet(u, 2));
    PetscCall(TSSetTime(ts, 0));
    PetscCall(TSSetStepNumber(ts, 0));
    PetscCall(TSSetTimeStep(ts, 0.02));
  }
  if (Given("-count")) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%ld calls after the second solve\n", calls));
  if (Given("-then_long")) {
    PetscCall(TSSetMaxTime(ts, legs * length + 10));
    PetscCall(TSSolve(ts, u));
  }
  PetscCall(PrintResult(ts, u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
