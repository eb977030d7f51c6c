// The library uses PETSc's private structs, so it would crash in any PETSc but its own.
#pragma once

namespace pintcast {

/// If not, this says so on the standard error. It calls no MPI function, since the MPI may differ too.
bool runs_in_own_petsc();

} // namespace pintcast
