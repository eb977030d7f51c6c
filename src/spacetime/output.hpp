// Every group runs the whole program, but its output must appear once.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// From now on, later groups discard their standard output and what they write through PETSc's viewers.
void leave_output_to_first_group(MPI_Comm time);

/// While it lives, groups do different work, and do not wait for each other to open a file.
class GroupsApart {
public:
  GroupsApart();
  GroupsApart(const GroupsApart &) = delete;
  GroupsApart &operator=(const GroupsApart &) = delete;
  ~GroupsApart();

  static bool now();
};

/// Discards standard output while it lives.
class MutedOutput {
public:
  MutedOutput();
  MutedOutput(const MutedOutput &) = delete;
  MutedOutput &operator=(const MutedOutput &) = delete;
  ~MutedOutput();

private:
  int saved_descriptor_;
};

} // namespace pintcast
