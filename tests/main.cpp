// Catch2 on every rank. PETSc's options come from PETSC_OPTIONS.
#define CATCH_CONFIG_RUNNER
#include "start.hpp"

#include <catch2/catch.hpp>

int main(int argc, char **argv) {
  PetscCall(start_petsc());
  Catch::Session session;
  int ranks = 1;
  PetscCallMPI(MPI_Comm_size(MPI_COMM_WORLD, &ranks));
  // After a failure the ranks may be out of step.
  if (ranks > 1) session.configData().abortAfter = 1;
  if (session.run(argc, argv) != 0) return MPI_Abort(MPI_COMM_WORLD, 1);
  return PetscFinalize();
}
