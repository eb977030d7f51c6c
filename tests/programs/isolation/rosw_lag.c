/* A program integrates with a Rosenbrock-W method, which tolerates an old Jacobian, and is run with that
   lagged. It solves the Brusselator reaction with constant steps; the options in the test set the lag. */
#include <petscts.h>

static PetscErrorCode Residual(TS ts, PetscReal t, Vec U, Vec Rate, Vec F, void *ctx) {
  const PetscScalar *u;
  PetscScalar *f;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArray(F, &f));
  f[0] = 1 + u[0] * u[0] * u[1] - 4 * u[0];
  f[1] = 3 * u[0] - u[0] * u[0] * u[1];
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  return VecAYPX(F, -1, Rate);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Vec Rate, PetscReal shift, Mat J, Mat P,
                               void *ctx) {
  const PetscInt both[2] = {0, 1};
  const PetscScalar *u;
  PetscCall(VecGetArrayRead(U, &u));
  const PetscScalar a = 2 * u[0] * u[1], b = u[0] * u[0], values[4] = {shift + 4 - a, -b, a - 3, shift + b};
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(MatSetValues(P, 2, both, 2, both, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char **argv) {
  TS ts;
  TSAdapt adapt;
  Vec u;
  Mat J;
  PetscReal size;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2, 2, 2, 2, 2, NULL, 0, NULL, &J));
  PetscCall(MatCreateVecs(J, &u, NULL));
  PetscCall(VecSet(u, 2));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, Residual, NULL));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, NULL));
  PetscCall(TSSetType(ts, TSROSW));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetTimeStep(ts, 0.05));
  PetscCall(TSSetMaxSteps(ts, 160));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(VecNorm(u, NORM_2, &size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "answer %.10e\n", (double)size));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&u));
  return PetscFinalize();
}
