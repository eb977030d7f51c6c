// The attributes that the program and PETSc keep on MPI_COMM_WORLD.
#pragma once

#include <mpi.h>

namespace pintcast {

/// Deletes them, as if `world` were freed. So objects that PETSc made before the split, such as those of
/// -log_view, no longer look for their communicator on what is now the group.
void drop_attributes(MPI_Comm world);

} // namespace pintcast
