/* A hook prints the work of each step, which a load in the middle makes uneven. With -steer it also halves
 * the step size after a hard step. */
#include "../callbacks/ode.h"

static PetscErrorCode Loaded(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = (t > 2.01 && t < 2.51 ? 300 : 1) - u[0] * u[0] * u[0];
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Look(TS ts) {
  SNES snes;
  SNESConvergedReason reason;
  PetscInt newton, krylov, total;
  PetscReal dt;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetIterationNumber(snes, &newton));
  PetscCall(SNESGetLinearSolveIterations(snes, &krylov));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(TSGetSNESIterations(ts, &total));
  PetscCall(TSGetTimeStep(ts, &dt));
  if (Given("-steer") && newton > 3 && dt > 0.015) PetscCall(TSSetTimeStep(ts, dt / 2));
  return PetscPrintf(PETSC_COMM_WORLD, "%d %d %d %d\n", (int)newton, (int)krylov, (int)total, reason > 0);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Loaded, 1, 1, &ts, &u));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetPostStep(ts, Look));
  return SolveAndEnd(ts, u);
}
