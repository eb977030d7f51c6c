// The split of PETSC_COMM_WORLD into time groups, made once while PETSc or MPI starts.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// Collective over PETSC_COMM_WORLD, which becomes this rank's group, each time that PETSc starts. Reads
/// -ts_parareal_groups under any prefix. Without it there is one group, or under the launcher one per rank.
void split_world();
/// Under the launcher, for a program that starts MPI itself and may use MPI_COMM_WORLD before PETSc starts.
void split_world_before_petsc();

/// Whether `pintcast run` started the program.
bool launched();

int world_groups();
int world_group();
/// All ranks, as before the split.
MPI_Comm whole_world();
/// MPI_COMM_SELF without a split.
MPI_Comm world_time_comm();

/// Collective over the groups, at the start of a solve or of training. Throws if another group has ended
/// the program instead.
void meet_world_groups();
/// The same, but it returns false.
bool try_to_meet_world_groups();
/// Lets the end of the program know that the groups were not for nothing.
void note_groups_used();

/// While one lives, the groups wait for each other's messages. A group that ends the program then aborts the
/// job, unless all do.
class GroupsInStep {
public:
  GroupsInStep();
  GroupsInStep(const GroupsInStep &) = delete;
  GroupsInStep &operator=(const GroupsInStep &) = delete;
  ~GroupsInStep();
};

/// Throws if an object spans several groups.
void require_within_group(MPI_Comm of_object, const char *what);

/// Where to raise an error that all groups have agreed on, so that it is printed once.
MPI_Comm error_comm(MPI_Comm of_object);

} // namespace pintcast
