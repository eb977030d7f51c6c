/* Hooks that keep a history. With -delay the function reads the state of 50 steps ago, with -noise a random
   force is drawn for each step, and with -samples the solution is interpolated at times of the program's own
   and summed. */
#include "ode.h"

static PetscReal past[1000], delayed, kick, next_sample = 0.013, sum;
static PetscRandom generator;

static PetscErrorCode Growth(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = u[0] * (1 - u[1] - delayed) + kick;
  f[1] = u[0] - u[1];
  return 0;
}

static PetscErrorCode Remember(TS ts) {
  Vec u;
  PetscInt step;
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetSolution(ts, &u));
  past[step] = Entry(u, 0);
  delayed = step >= 50 ? past[step - 50] : 0;
  return 0;
}

static PetscErrorCode Draw(TS ts) { return PetscRandomGetValueReal(generator, &kick); }

static PetscErrorCode Sample(TS ts) {
  Vec u, between;
  PetscReal now;
  PetscCall(TSGetTime(ts, &now));
  PetscCall(TSGetSolution(ts, &u));
  PetscCall(VecDuplicate(u, &between));
  for (; next_sample <= now; next_sample += 0.11) {
    PetscCall(TSInterpolate(ts, next_sample, between));
    sum += Entry(between, 0);
  }
  return VecDestroy(&between);
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CreateSolver(Growth, 0.2, 0.1, &ts, &u));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &generator));
  PetscCall(PetscRandomSetFromOptions(generator));
  if (Given("-delay")) PetscCall(TSSetPostStep(ts, Remember));
  if (Given("-noise")) PetscCall(TSSetPreStep(ts, Draw));
  if (Given("-samples")) PetscCall(TSSetPostStep(ts, Sample));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "sum %.10e\n", (double)sum));
  return PetscFinalize();
}
