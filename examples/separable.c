static char help[] = "Forecasts the heat equation from the program's own bases, with no training.\n\
  -mu <a,b,c>  amplitudes of the three waves in the initial state\n\
  -own_coarse  use the program's own coarse propagator instead\n\n";

/*
  u_t = u_xx / 50 on (0, 1) with u = 0 at both ends, and u(x, 0) = sum of mu_k sin(k pi x).

  The equation is linear and the initial state is a sum of fixed shapes, so each sine mode follows one course
  in time, scaled by its parameter. With those courses as time-evolution bases the forecast is exact, and
  parareal needs no iteration for any mu.

  Sample runs:
    mpiexec -n 2 separable -mu 1,-2,0.5 -ts_parareal_groups 2 -ts_parareal_verify
    mpiexec -n 2 separable -own_coarse -ts_parareal_groups 2 -ts_parareal_monitor
*/

#include <pintcast.h>

enum { POINTS = 63, MODES = 3, STEPS = 200 };
static const PetscReal dt = 0.01, dx = 1.0 / (POINTS + 1), diffusivity = 0.02;

/* The eigenvalue of mode j is minus this. */
static PetscReal DecayRate(PetscInt j) {
  return diffusivity * PetscSqr(2 * PetscSinReal(PETSC_PI * (PetscReal)(j + 1) * dx / 2) / dx);
}

static PetscErrorCode CreateMatrices(Mat *A, Mat *sines) {
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, POINTS, POINTS, 3, NULL, 2, NULL, A));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, POINTS, MODES, NULL, sines));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, POINTS - 1); j++)
      PetscCall(MatSetValue(*A, i, j, (i == j ? -2 : 1) * diffusivity / (dx * dx), INSERT_VALUES));
    for (PetscInt j = 0; j < MODES; j++)
      PetscCall(MatSetValue(
          *sines, i, j, PetscSqrtReal(2 * dx) * PetscSinReal(PETSC_PI * (PetscReal)((j + 1) * (i + 1)) * dx),
          INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(*sines, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*sines, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The orthonormal sines restrict and prolong. Each mode's time basis is its decay under backward Euler. */
static PetscErrorCode UseOwnBases(TS ts, Mat sines) {
  PetscReal times[STEPS + 1];
  PetscScalar courses[MODES][STEPS + 1];
  Mat time_bases[MODES];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i <= STEPS; i++) times[i] = (PetscReal)i * dt;
  for (PetscInt j = 0; j < MODES; j++) {
    for (PetscInt i = 0; i <= STEPS; i++) courses[j][i] = PetscPowRealInt(1 + dt * DecayRate(j), -i);
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, STEPS + 1, 1, courses[j], &time_bases[j]));
  }
  PetscCall(TSForecastSetBases(ts, sines, sines, STEPS + 1, times, time_bases));
  for (PetscInt j = 0; j < MODES; j++) PetscCall(MatDestroy(&time_bases[j]));
  PetscFunctionReturn(0);
}

/* A coarse propagator: the exact decay of each mode, which is near what the time steps do. */
static PetscErrorCode Decay(PETSC_UNUSED TS ts, PetscReal from, PetscReal to, Vec start, Vec end,
                            void *context) {
  Mat sines = (Mat)context;
  PetscInt first, last;
  PetscScalar *amplitudes;
  Vec modes;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(sines, &modes, NULL));
  PetscCall(MatMultTranspose(sines, start, modes));
  PetscCall(VecGetOwnershipRange(modes, &first, &last));
  PetscCall(VecGetArray(modes, &amplitudes));
  for (PetscInt j = first; j < last; j++) amplitudes[j - first] *= PetscExpReal(-DecayRate(j) * (to - from));
  PetscCall(VecRestoreArray(modes, &amplitudes));
  PetscCall(MatMult(sines, modes, end));
  PetscCall(VecDestroy(&modes));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  PetscReal mu[MODES] = {1, 1, 1};
  PetscInt given = MODES, iterations;
  PetscBool own_coarse = PETSC_FALSE;
  Mat A, sines;
  Vec amplitudes, U;
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(PintcastInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-mu", mu, &given, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-own_coarse", &own_coarse, NULL));
  PetscCall(CreateMatrices(&A, &sines));
  PetscCall(MatCreateVecs(sines, &amplitudes, &U));
  for (PetscInt j = 0; j < MODES; j++) PetscCall(VecSetValue(amplitudes, j, mu[j], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(amplitudes));
  PetscCall(VecAssemblyEnd(amplitudes));
  PetscCall(MatMult(sines, amplitudes, U));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, A, A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetTimeStep(ts, dt));
  PetscCall(TSSetMaxSteps(ts, STEPS));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetType(ts, TSPARAREAL));
  PetscCall(TSPararealSetFineType(ts, TSBEULER));
  PetscCall(TSPararealSetSlices(ts, 10));
  PetscCall(own_coarse ? TSPararealSetCoarseFunction(ts, Decay, sines) : UseOwnBases(ts, sines));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSPararealGetIterationNumber(ts, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Parareal iterations: %" PetscInt_FMT "\n", iterations));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(VecDestroy(&amplitudes));
  PetscCall(MatDestroy(&sines));
  PetscCall(MatDestroy(&A));
  PetscCall(PintcastFinalize());
  return 0;
}
