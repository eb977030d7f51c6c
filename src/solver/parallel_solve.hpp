#pragma once

#include "solver/commentary.hpp"
#include "stepping/replay.hpp"

namespace pintcast {

/// One TSSolve() under parareal. Every function is collective over all groups, which throw together.
class ParallelSolve {
public:
  ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary,
                std::set<std::string> &said, PetscInt first_step);

  /// Iterates to the end of the solve and leaves the TS where it was. Returns the steps for TSSolve() to
  /// take, or null if it must integrate by itself. `watched` tells whether anything looks at each step.
  std::unique_ptr<Replay> iterate(bool watched);
  /// The steps that were iterated for no longer hold.
  void go_on_serially(const std::string &cause);
  /// Completes the summary, prints and writes it.
  void conclude();

private:
  void check_start();
  std::unique_ptr<Replay> iterate_on(const Slicing &slicing, bool watched);
  void summarize(const IterationResult &result, Cost setup);
  /// Whether there is a solution to replay.
  bool deliver(const IterationResult &result);
  [[noreturn]] void diverge(const Error &error);

  TS ts_;
  const SpaceTime &comms_;
  Settings &settings_;
  Summary &summary_;
  Commentary commentary_;

  PetscInt first_step_;
  /// Moved forward by the time that verification takes.
  double started_;
  struct SerialPart {
    PetscInt first_step;
    PetscInt first_iteration;
    double cpu_seconds;
  };
  std::optional<SerialPart> serial_part_;
};

} // namespace pintcast
