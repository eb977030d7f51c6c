#pragma once

#include <petscsys.h>

/// Each test program starts PETSc in its own way.
PetscErrorCode start_petsc();
