/* Two coupled Duffing oscillators in second-order form. The program reads the velocity after the solve. */
#include "ode.h"

static PetscErrorCode Forces(TS ts, PetscReal t, Vec U, Vec V, Vec A, Vec F, void *ctx) {
  PetscScalar *f;
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < 2; ++i)
    f[i] = Entry(A, i) + 0.1 * Entry(V, i) + 2 * Entry(U, i) - Entry(U, 1 - i) + pow(Entry(U, i), 3) -
           i * cos(t);
  return VecRestoreArray(F, &f);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u, v;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(NULL, 1, 0, &ts, &u));
  PetscCall(TSSetType(ts, TSALPHA2));
  PetscCall(TSSetI2Function(ts, NULL, Forces, NULL));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(VecSet(v, 0.3));
  PetscCall(TS2SetSolution(ts, u, v));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));
  PetscCall(PrintResult(ts, v));
  return PetscFinalize();
}
