// Every group runs the whole program, but its output must appear once.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// For a later group without the launcher.
void hide_standard_output();

/// Runs `action` if this process exits with a failure, or without ending MPI.
void at_failing_exit(void (*action)());

/// For a later group, until PETSc ends.
void open_no_windows();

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
