/* A system at rest is struck by a short pulse, whose edges lie between steps. */
#include "ode.h"

static PetscErrorCode Struck(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = u[1];
  f[1] = (t > 1.303 && t < 1.417 ? 10 : 0) - 3 * sin(u[0]) - 0.1 * u[1];
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Struck, 0, 0, &ts, &u));
  return SolveAndEnd(ts, u);
}
