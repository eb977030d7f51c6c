/* Two TS take turns over four intervals, and each is forced by the other's last result. Between the solves
   the program also doses the first one's state. */
#include "ode.h"

static PetscReal from_first, from_second;

static PetscErrorCode First(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = u[1];
  f[1] = from_second - sin(u[0]);
  return 0;
}

static PetscErrorCode Second(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = from_first - u[0] * u[1];
  f[1] = u[0] - u[1];
  return 0;
}

int main(int argc, char **argv) {
  TS ts[2];
  Vec u[2];
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int i = 0; i < 2; ++i) {
    PetscCall(CreateSolver(i ? Second : First, 1, 0.5, &ts[i], &u[i]));
    PetscCall(TSSetFromOptions(ts[i]));
  }
  for (int interval = 1; interval <= 4; ++interval) {
    for (int i = 0; i < 2; ++i) {
      PetscCall(TSSetMaxTime(ts[i], interval));
      PetscCall(TSSolve(ts[i], u[i]));
      PetscCall(PrintResult(ts[i], u[i]));
      *(i ? &from_second : &from_first) = Entry(u[i], 0);
    }
    PetscCall(VecShift(u[0], 0.1));
    PetscCall(TSRestartStep(ts[0]));
  }
  for (int i = 0; i < 2; ++i) PetscCall(TSDestroy(&ts[i]));
  return PetscFinalize();
}
