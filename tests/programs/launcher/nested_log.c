/* Says whether the nested log is on the world's ranks, as a debugging PETSc demands. */
#include <petscsys.h>

int main(int argc, char **argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int i = 0; i < PETSC_LOG_HANDLER_MAX; ++i) {
    PetscObject handler = (PetscObject)PetscLogHandlers[i].handler;
    PetscMPIInt likeness;
    PetscBool is_nested;
    PetscCall(PetscObjectTypeCompare(handler, PETSCLOGHANDLERNESTED, &is_nested));
    if (!is_nested) continue;
    PetscCallMPI(MPI_Comm_compare(PetscObjectComm(handler), PETSC_COMM_WORLD, &likeness));
    PetscCall(
        PetscPrintf(PETSC_COMM_WORLD, "log on %s\n", likeness == MPI_UNEQUAL ? "other ranks" : "the world"));
  }
  return PetscFinalize();
}
