/* A user's program, valid as C99 and as C++: records u' = -k u for two initial values, trains, and solves for
   a third. It prints the iterations and the error against the closed form. */
#include <pintcast.h>

#if !PINTCAST_VERSION_GE(0, 1, 0)
#error "pintcast is too old"
#endif

static PetscErrorCode Decay(TS ts, PetscReal time, Vec u, Vec f, void *context) {
  (void)ts, (void)time, (void)context;
  return VecAXPBY(f, -1, 0, u);
}

static PetscErrorCode Solve(PetscReal start, const char run[]) {
  PetscInt iterations;
  PetscReal end;
  TS ts;
  Vec u;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 4, &u));
  PetscCall(VecSet(u, start));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetRHSFunction(ts, NULL, Decay, NULL));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxSteps(ts, 100));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetType(ts, run ? TSEULER : TSPARAREAL));
  PetscCall(run ? TSForecastSetRecord(ts, run) : TSForecastSetModel(ts, "decay.model"));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSPararealGetIterationNumber(ts, &iterations));
  PetscCall(VecMax(u, NULL, &end));
  if (!run)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %d error %.9f\n", (int)iterations,
                          PetscAbsReal(end - start * PetscPowReal(0.99, 100))));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  const char *const runs[] = {"one.run", "two.run"};

  PetscCall(PintcastSetGroups(2));
  PetscCall(PintcastInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Solve(1, runs[0]));
  PetscCall(Solve(2, runs[1]));
  PetscCall(PintcastTrain(PETSC_COMM_WORLD, 2, runs, PETSC_DEFAULT, PETSC_DEFAULT, "decay.model"));
  PetscCall(PintcastViewFile("decay.model", NULL));
  PetscCall(Solve(1.5, NULL));
  PetscCall(PintcastFinalize());
  return 0;
}
