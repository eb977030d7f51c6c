// Every group runs the whole program, but its output must appear once.
#pragma once

#include "support/compat.hpp"

#include <string>

namespace pintcast {

/// For a later group: its standard output goes to the file `keep`, or nowhere if that is empty. Should the
/// group fail alone, the end of that file is shown.
void hide_standard_output(int group, const std::string &keep);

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
