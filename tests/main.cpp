// Catch2 on every rank. PETSc's options come from PETSC_OPTIONS.
#define CATCH_CONFIG_RUNNER
#include "start.hpp"

#include <catch2/catch.hpp>

int main(int argc, char **argv) {
  PetscCall(start_petsc());
  const int failures = Catch::Session().run(argc, argv);
  PetscCall(PetscFinalize());
  return failures == 0 ? 0 : 1;
}
