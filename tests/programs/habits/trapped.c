/* The function takes the root of a level that stays positive, with floating-point traps on. With -real it
 * also divides by zero at some real states, which does no harm to its result. */
#include "../callbacks/ode.h"

static PetscBool real;

static PetscErrorCode Drain(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  volatile PetscReal gap = real && t > 3 ? 0 : 1;
  f[0] = 0.2 - 4 * u[0] + 1e-3 * sqrt(u[0]);
  f[1] = u[0] - u[1] + exp(-1 / gap);
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  real = Given("-real");
  PetscCall(PetscSetFPTrap(PETSC_FP_TRAP_ON));
  PetscCall(CreateSolver(Drain, 1, 1, &ts, &u));
  return SolveAndEnd(ts, u);
}
