/* A signal passes through a chain of cells. With -detect an event ends the solve when a trace of it reaches
 * the last. Else a burst shakes the first for a while, and the program prints the states at output times. */
#include "../callbacks/ode.h"

enum { cells = 60, outputs = 11 };
static PetscBool detects;

static PetscErrorCode Chain(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  const PetscReal inflow = 1 + (detects ? 0 : exp(-(t - 12) * (t - 12) / 4) * sin(3 * t));
  for (int i = 0; i < cells; ++i) f[i] = (i > 0 ? u[i - 1] : inflow) - u[i] - (detects ? 0 : u[i]);
  return 0;
}

static PetscErrorCode Trace(TS ts, PetscReal t, Vec u, PetscReal *indicator, void *context) {
  indicator[0] = Entry(u, cells - 1) / 1e-11 - 1;
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscReal times[outputs];
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  detects = Given("-detect");
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, cells, cells, &u));
  PetscCall(CreateStepper(&ts));
  PetscCall(TSSetRHSFunction(ts, NULL, CallSlope, (void *)Chain));
  PetscCall(TSSetMaxTime(ts, 40));
  for (int i = 0; i < outputs; ++i) times[i] = 4 * i;
  if (detects)
    PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){1}, (PetscBool[]){PETSC_TRUE}, Trace, NULL, NULL));
  else
    PetscCall(TSSetTimeSpan(ts, outputs, times));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));
  if (!detects) {
    PetscInt count;
    Vec *states;
#if PETSC_VERSION_LT(3, 23, 0)
    PetscCall(TSGetTimeSpanSolutions(ts, &count, &states));
#else
    PetscCall(TSGetEvaluationSolutions(ts, &count, NULL, &states));
#endif
    for (PetscInt i = 0; i < count; ++i) PetscCall(PrintResult(ts, states[i]));
  }
  PetscCall(VecDestroy(&u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
