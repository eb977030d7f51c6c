/* The gradient of a misfit. Each process has an observation of its own, and with -own_jacobian a Jacobian of
 * its own too. */
#include "../callbacks/ode.h"

static PetscReal coupling = 1;

static PetscErrorCode Decay(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = sin(t) - 0.3 * u[0];
  f[1] = u[0] - 0.2 * u[1];
  return 0;
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Mat A, Mat P, void *context) {
  const PetscInt rows[] = {0, 1};
  const PetscScalar values[] = {-0.3, 0, coupling, -0.2};
  PetscCall(MatSetValues(P, 2, rows, 2, rows, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u, gradient;
  Mat J;
  int rank;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  if (Given("-own_jacobian")) coupling += 0.1 * rank;
  PetscCall(CreateSolver(Decay, 1, 0.5, &ts, &u));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, 2, 2, 2, 2, NULL, &J));
  PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, NULL));
  PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecDuplicate(u, &gradient));
  PetscCall(VecCopy(u, gradient));
  PetscCall(VecShift(gradient, -1 - 0.3 * rank));
  PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
  PetscCall(TSAdjointSolve(ts));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%.9e %.9e\n", (double)Entry(gradient, 0), (double)Entry(gradient, 1)));
  PetscCall(VecDestroy(&gradient));
  PetscCall(MatDestroy(&J));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
