#pragma once

#include "parareal/iteration.hpp"
#include "solver/summary.hpp"

#include <set>

namespace pintcast {

/// Tells the user how a parareal solve goes, and keeps what it said in the summary.
class Commentary : public IterationListener {
public:
  /// What is in `said` is not printed again.
  Commentary(const SpaceTime &comms, const Settings &settings, Summary &summary, std::set<std::string> &said)
      : comms_(comms), settings_(settings), summary_(summary), said_(said) {}

  /// Says how the solve that is about to start will differ from what the user may expect.
  void describe(TS ts, const Slicing &slicing);
  void sweep_done(const Sweep &sweep) override;
  void notice(const std::string &message) override;

private:
  void judge_model(const Sweep &sweep);

  const SpaceTime &comms_;
  const Settings &settings_;
  Summary &summary_;
  std::set<std::string> &said_;
};

} // namespace pintcast
