static const char help[] = "Linear advection and diffusion of a spot in the unit square, u_t = A u, with A "
                           "constant and factored once.\n"
                           "  -kappa K   the parameter\n"
                           "  -n N       N^2 unknowns\n";
#include <petscts.h>

int main(int argc, char **argv) {
  PetscReal kappa = 0.01, norm;
  PetscInt n = 200, first, last, steps;
  Mat A;
  Vec u;
  TS ts;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-kappa", &kappa, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 2, NULL, &A));
  PetscCall(MatCreateVecs(A, &u, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt i = row % n, j = row / n;
    const PetscReal h = 1.0 / (n + 1), x = (i + 1) * h, y = (j + 1) * h, d = kappa / (h * h),
                    a = (0.5 - y) / (2 * h), b = (x - 0.5) / (2 * h);
    const PetscInt col[] = {row, i > 0 ? row - 1 : -1, i < n - 1 ? row + 1 : -1, j > 0 ? row - n : -1,
                            j < n - 1 ? row + n : -1};
    const PetscScalar v[] = {-4 * d, d + a, d - a, d + b, d - b};
    PetscCall(MatSetValues(A, 1, &row, 5, col, v, INSERT_VALUES));
    PetscCall(
        VecSetValue(u, row, PetscExpReal(-100 * (PetscSqr(x - 0.3) + PetscSqr(y - 0.5))), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, A, A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetType(ts, TSCN));
  PetscCall(TSSetTimeStep(ts, 1.0 / 256));
  PetscCall(TSSetMaxTime(ts, 4));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetKSP(ts, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetLagJacobian(snes, -2)); /* else PETSc factors at every step */
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " steps, norm %.12e\n",
                        n * n, steps, (double)norm));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
