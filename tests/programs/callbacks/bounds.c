/* A reservoir overflows and runs dry: the nonlinear solver keeps its level within bounds. */
#include "ode.h"

static PetscErrorCode Reservoir(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 3 * sin(3 * t) - 0.2 * u[0];
  f[1] = u[0] - 0.3 * u[1];
  return 0;
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Mat J, Mat P, void *ctx) {
  const PetscInt both[] = {0, 1};
  const PetscScalar values[] = {-0.2, 0, 1, -0.3};
  PetscCall(MatSetValues(P, 2, both, 2, both, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u, lower, upper;
  Mat J;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Reservoir, 0.5, 0.1, &ts, &u));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2, 2, 2, 2, 2, NULL, 0, NULL, &J));
  PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, NULL));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(VecDuplicate(u, &lower));
  PetscCall(VecDuplicate(u, &upper));
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, 1.2));
  PetscCall(TSVISetVariableBounds(ts, lower, upper));
  return SolveAndEnd(ts, u);
}
