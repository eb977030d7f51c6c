/* What the programs of this folder share: a TS for a few unknowns on one rank, and a way to print its result.
 */
#include <petscts.h>

/* Fills the right-hand side `f`. */
typedef PetscErrorCode (*Slope)(PetscReal t, const PetscScalar *u, PetscScalar *f);

static PetscErrorCode CallSlope(TS ts, PetscReal t, Vec U, Vec F, void *slope) {
  const PetscScalar *u;
  PetscScalar *f;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArray(F, &f));
  const PetscErrorCode code = ((Slope)slope)(t, u, f);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  return code;
}

static PetscBool Given(const char *option) {
  PetscBool given = PETSC_FALSE;
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsHasName(NULL, NULL, option, &given));
  return given;
}

static PetscScalar Entry(Vec u, PetscInt i) {
  PetscScalar value;
  PetscCallAbort(PETSC_COMM_SELF, VecGetValues(u, 1, &i, &value));
  return value;
}

/* 200 steps of the classical Runge-Kutta method from 0 to 4. */
static PetscErrorCode CreateStepper(TS *ts) {
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSRK));
  PetscCall(TSRKSetType(*ts, TSRK4));
  PetscCall(TSSetTimeStep(*ts, 0.02));
  PetscCall(TSSetMaxTime(*ts, 4));
  return TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP);
}

/* Two unknowns. The TS owns `u`. */
static PetscErrorCode CreateSolver(Slope slope, PetscScalar first, PetscScalar second, TS *ts, Vec *u) {
  PetscScalar *x;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 2, 2, u));
  PetscCall(VecGetArray(*u, &x));
  x[0] = first;
  x[1] = second;
  PetscCall(VecRestoreArray(*u, &x));
  PetscCall(CreateStepper(ts));
  if (slope) PetscCall(TSSetRHSFunction(*ts, NULL, CallSlope, (void *)slope));
  PetscCall(TSSetSolution(*ts, *u));
  return PetscObjectDereference((PetscObject)*u);
}

static PetscErrorCode PrintResult(TS ts, Vec u) {
  PetscReal time, size, largest;
  TSConvergedReason reason;
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(VecNorm(u, NORM_2, &size));
  PetscCall(VecMax(u, NULL, &largest));
  return PetscPrintf(PETSC_COMM_WORLD, "%s at %.10e norm %.10e largest %.10e\n", TSConvergedReasons[reason],
                     (double)time, (double)size, (double)largest);
}

static PetscErrorCode SolveAndEnd(TS ts, Vec u) {
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
