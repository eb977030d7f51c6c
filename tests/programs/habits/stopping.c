/* A job that is told to stop. Its hook ends the solve at step -stop_at, or -later_at on the later time
 * groups, as clocks that differ would. With -by_monitor a monitor lowers the step limit instead. With
 * -by_calls the calls of the function stand for a clock, and with -by_signal the first group alone heeds a
 * SIGUSR1. With -term_at a SIGTERM arrives at that call of the function. */
#include "../callbacks/ode.h"
#include <signal.h>

static PetscInt stop_at = PETSC_MAX_INT, most_calls = PETSC_MAX_INT, term_at, calls, calls_seen,
                longest_silence;
static volatile sig_atomic_t signalled;

static PetscErrorCode Model(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  if (++calls == term_at) raise(SIGTERM);
  f[0] = 1 + 0.5 * sin(t) - u[0] * u[0];
  f[1] = u[0] - u[1];
  return 0;
}

static void NoteSignal(int number) { signalled = 1; }

static PetscErrorCode Hook(TS ts) {
  PetscInt step;
  PetscCall(TSGetStepNumber(ts, &step));
  longest_silence = PetscMax(longest_silence, calls - calls_seen);
  calls_seen = calls;
  if (step == 150 && Given("-by_signal")) raise(SIGUSR1);
  return step >= stop_at || calls > most_calls || signalled ? TSSetConvergedReason(ts, TS_CONVERGED_USER) : 0;
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec u, void *context) {
  return step == stop_at ? TSSetMaxSteps(ts, step + 1) : 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  int rank;
  PetscInt steps;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  if (rank == 0)
    signal(SIGUSR1, NoteSignal);
  else
    signal(SIGUSR1, SIG_IGN);
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-stop_at", &stop_at, NULL));
  if (rank > 0) PetscCall(PetscOptionsGetInt(NULL, NULL, "-later_at", &stop_at, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-by_calls", &most_calls, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-term_at", &term_at, NULL));
  if (term_at > 0) signal(SIGTERM, NoteSignal);
  PetscCall(CreateSolver(Model, 0.1, 1, &ts, &u));
  PetscCall(Given("-by_monitor") ? TSMonitorSet(ts, Monitor, NULL, NULL) : TSSetPostStep(ts, Hook));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps %" PetscInt_FMT "\n", steps));
  if (Given("-count"))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "calls %" PetscInt_FMT "\nsilence %" PetscInt_FMT "\n", calls,
                          longest_silence));
  PetscCall(PrintResult(ts, u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
