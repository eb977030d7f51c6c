/* The program solves in legs, and looks at its clock between them. The first time group finds time for -legs
 * of them, and the others for -later_legs. Then it writes its state to a file. */
#include "../callbacks/ode.h"

static PetscErrorCode Model(PetscReal t, const PetscScalar *u, PetscScalar *f) {
  f[0] = 1 + 0.5 * sin(t) - u[0] * u[0];
  f[1] = u[0] - u[1];
  return 0;
}

int main(int argc, char **argv) {
  TS ts;
  Vec u;
  int rank;
  PetscInt legs = 3;
  PetscViewer viewer;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(MPI_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetInt(NULL, NULL, rank == 0 ? "-legs" : "-later_legs", &legs, NULL));
  PetscCall(CreateSolver(Model, 0.1, 1, &ts, &u));
  PetscCall(TSSetFromOptions(ts));
  for (PetscInt leg = 1; leg <= legs; ++leg) {
    PetscCall(TSSetMaxTime(ts, 4 * leg));
    PetscCall(TSSetTimeStep(ts, 0.005));
    PetscCall(TSSolve(ts, u));
  }
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "state", FILE_MODE_WRITE, &viewer));
  PetscCall(VecView(u, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PrintResult(ts, u));
  PetscCall(TSDestroy(&ts));
  return PetscFinalize();
}
