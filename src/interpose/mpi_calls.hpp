// MPI_COMM_WORLD as the group. The build writes a PINTCAST_MAP for each function in mpi.h that takes a
// communicator. Both MPI_ and PMPI_ are defined, since Fortran's bindings call either.
#pragma once

#include "interpose/next.hpp"

#include <mpi.h>

#define PINTCAST_NEXT_MPI(name) PINTCAST_HIDDEN(name, pintcast::mpi_symbol)

// NOLINTBEGIN(bugprone-macro-parentheses): these are whole lists of arguments.
#define PINTCAST_MAP(name, parameters, arguments)                                                            \
  PINTCAST_INTERPOSED int name parameters { return PINTCAST_NEXT_MPI(name) arguments; }                      \
  PINTCAST_INTERPOSED int P##name parameters { return PINTCAST_NEXT_MPI(P##name) arguments; }
// NOLINTEND(bugprone-macro-parentheses)

namespace pintcast {

/// This library does not link MPI, which the shells and commands that inherit it must not load.
void *mpi_symbol(const char *name);

inline MPI_Comm unmapped_world{};
inline MPI_Comm group_world{};

inline MPI_Comm mapped(MPI_Comm comm) { return comm == unmapped_world ? group_world : comm; }

} // namespace pintcast
