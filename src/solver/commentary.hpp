#pragma once

#include "parareal/iteration.hpp"
#include "solver/summary.hpp"

#include <set>

namespace pintcast {

/// Prints each message about one TS once.
class Notices {
public:
  /// Collective over `space`.
  void say(MPI_Comm space, MPI_Comm time, const std::string &message);

private:
  std::set<std::string> said_;
};

/// Tells the user how a parareal solve goes, and keeps what it said in the summary.
class Commentary : public IterationListener {
public:
  Commentary(const SpaceTime &comms, const Settings &settings, Summary &summary, Notices &notices)
      : comms_(comms), settings_(settings), summary_(summary), notices_(notices) {}

  /// Says how the window that is about to start will differ from what the user may expect. `model` is the one
  /// that gives its start values, or null.
  void describe(TS ts, const Slicing &slicing, const Model *model);
  void sweep_done(const Sweep &sweep, const Estimate &estimate) override;
  void notice(const std::string &message) override;
  /// Says so, or throws if the user has forbidden it.
  void solving_serially(PetscReal time, const std::string &cause);
  void about_to_finish_serially() override;

private:
  void judge_model(const Sweep &sweep, const Estimate &estimate);
  void allow_serial(const std::string &cause) const;

  const SpaceTime &comms_;
  const Settings &settings_;
  Summary &summary_;
  Notices &notices_;
  const Model *model_ = nullptr;
};

} // namespace pintcast
