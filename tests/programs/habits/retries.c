/* A hook takes back a step that has changed the state too much, and halves the step size. With -peak a stage
 * hook keeps the largest value that it sees. */
#include "../callbacks/ode.h"

static PetscScalar before = 0.01, peak;

static PetscErrorCode Ignition(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 60 * u[0] * u[0] * (1 - u[0]);
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Review(TS ts) {
  Vec u;
  PetscReal dt;
  PetscCall(TSGetSolution(ts, &u));
  if (Entry(u, 0) - before < 0.05) {
    before = Entry(u, 0);
    return 0;
  }
  PetscCall(TSRollBack(ts));
  PetscCall(TSGetTimeStep(ts, &dt));
  return TSSetTimeStep(ts, dt / 2);
}

static PetscErrorCode NotePeak(TS ts, PetscReal t, PetscInt stage, Vec *stages) {
  peak = PetscMax(peak, Entry(stages[stage], 0));
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Ignition, before, 1, &ts, &u));
  PetscCall(Given("-peak") ? TSSetPostStage(ts, NotePeak) : TSSetPostStep(ts, Review));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak %.8e\n", (double)peak));
  PetscCall(PrintResult(ts, u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
