/* Time is in seconds since 1970, and the solve covers a day. */
#include "../callbacks/ode.h"

static const PetscReal midnight = 1.7e9, day = 86400;

static PetscErrorCode Heating(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = (280 + 10 * sin(2 * PETSC_PI * (t - midnight) / day) - u[0] * u[0] / 280) / 7200;
  f[1] = (u[0] - u[1]) / 20000;
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Heating, 270, 290, &ts, &u));
  PetscCall(TSSetTime(ts, midnight));
  PetscCall(TSSetMaxTime(ts, midnight + day));
  PetscCall(TSSetTimeStep(ts, 100.1));
  return SolveAndEnd(ts, u);
}
