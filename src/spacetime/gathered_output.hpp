#pragma once

#include "spacetime/space_time.hpp"

namespace pintcast {

/// Under the launcher: what later groups print and write while this lives is not thrown away, but handed to
/// the first group. Its functions are collective over all groups.
class GatheredOutput {
public:
  explicit GatheredOutput(const SpaceTime &comms);
  GatheredOutput(const GatheredOutput &) = delete;
  GatheredOutput &operator=(const GatheredOutput &) = delete;
  ~GatheredOutput();

  /// Prints in the order of the groups, and gives the files their real names. If several groups have written
  /// one, it keeps each version beside that, and then throws. Returns a notice, or nothing. A later
  /// group's output is dropped unless it `counts`.
  std::string put_in_place(bool counts);

private:
  std::string end_printing();

  const SpaceTime &comms_;
  /// In a later group: where its standard output goes now, and where it went.
  int printed_ = -1, saved_output_ = -1;
  bool watching_ = true;
};

} // namespace pintcast
