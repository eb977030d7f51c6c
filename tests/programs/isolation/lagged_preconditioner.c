/* A linear program with a constant step is run with a lagged preconditioner, so that it factors its matrix
   once. It solves the heat equation by backward Euler; the options in the test choose the solver. */
#include <petscts.h>
#define N 20

static PetscErrorCode Residual(TS ts, PetscReal t, Vec u, Vec rate, Vec f, void *K) {
  return MatMultAdd((Mat)K, u, rate, f);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Vec rate, PetscReal shift, Mat J, Mat P, void *K) {
  PetscCall(MatCopy((Mat)K, P, SAME_NONZERO_PATTERN));
  return MatShift(P, shift);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  Mat K, J;
  PetscReal size, d = (N + 1) * (N + 1);
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, N, N, N, N, 3, NULL, 0, NULL, &K));
  for (PetscInt i = 0; i < N; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, N - 1); j++)
      PetscCall(MatSetValue(K, i, j, i == j ? 2 * d : -d, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(K, &u, NULL));
  PetscCall(VecSet(u, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, Residual, K));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, K));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetTimeStep(ts, 0.002));
  PetscCall(TSSetMaxSteps(ts, 200));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecNorm(u, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "answer %.10e\n", (double)size));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&u));
  return PetscFinalize();
}
