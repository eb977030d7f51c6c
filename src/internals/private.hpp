// PETSc's private structs. Only the sources of this folder include this.
#pragma once

#include "support/vec.hpp"

#include <petsc/private/dmimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
