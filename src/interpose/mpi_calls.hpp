// MPI_COMM_WORLD as the group. The build writes a PINTCAST_MAP for each function in mpi.h that takes a
// communicator. Both MPI_ and PMPI_ are defined, since Fortran's bindings call either.
#pragma once

#include "interpose/next.hpp"

#include <mpi.h>
#if defined(OPEN_MPI) && __has_include(<mpi-ext.h>)
#include <mpi-ext.h>
#endif

#define PINTCAST_NEXT_MPI(name)                                                                              \
  ([] {                                                                                                      \
    static const auto hidden = reinterpret_cast<decltype(&::name)>(pintcast::mpi_symbol(#name));             \
    return hidden;                                                                                           \
  }())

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
inline MPI_Fint fortran_world = 0;
inline MPI_Fint fortran_group_world = 0;

inline MPI_Comm mapped(MPI_Comm comm) { return comm == unmapped_world ? group_world : comm; }
/// For a callback, which must get the communicator that the program knows.
inline MPI_Comm as_known(MPI_Comm comm) { return comm == group_world ? unmapped_world : comm; }

} // namespace pintcast
