/* A DAE of index 1 with a mass matrix that is singular and not diagonal: a capacitor between two nodes. */
#include "ode.h"

static PetscErrorCode Currents(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx) {
  PetscScalar *f;
  const PetscScalar charging = Entry(Rate, 0) - Entry(Rate, 1), right = Entry(U, 1);
  PetscCall(VecGetArray(F, &f));
  f[0] = charging + Entry(U, 0) - 2 * sin(3 * t);
  f[1] = -charging + right + right * right * right;
  return VecRestoreArray(F, &f);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat J, Mat P,
                               void *ctx) {
  const PetscInt both[] = {0, 1};
  const PetscScalar values[] = {shift + 1, -shift, -shift, shift + 1 + 3 * Entry(U, 1) * Entry(U, 1)};
  PetscCall(MatSetValues(P, 2, both, 2, both, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  Mat J;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(NULL, -2, 1, &ts, &u));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2, 2, 2, 2, 2, NULL, 0, NULL, &J));
  PetscCall(TSSetIFunction(ts, NULL, Currents, NULL));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, NULL));
  PetscCall(MatDestroy(&J));
  PetscCall(TSSetEquationType(ts, TS_EQ_DAE_IMPLICIT_INDEX1));
  PetscCall(TSSetType(ts, TSBEULER));
  return SolveAndEnd(ts, u);
}
