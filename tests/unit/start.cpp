#include "start.hpp"

#include <slepcsys.h>

PetscErrorCode start_petsc() { return SlepcInitializeNoArguments(); }
