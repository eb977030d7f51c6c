#pragma once

#include "parareal/iteration.hpp"
#include "report/summary.hpp"

#include <set>

namespace pintcast {

/// Prints each message about one TS once, whatever numbers it holds.
class Notices {
public:
  /// Collective over `space`.
  void say(MPI_Comm space, MPI_Comm time, const std::string &message);

  bool silent = false;

private:
  std::set<std::string> said_;
};

struct LogOptions {
  bool monitor = false;
  bool error_if_serial = false;
};

/// Tells the user how a parareal solve goes, and keeps what it said in the summary.
class Logger : public IterationListener {
public:
  Logger(const SpaceTime &comms, const LogOptions &options, Summary &summary, Notices &notices)
      : comms_(comms), options_(options), summary_(summary), notices_(notices) {}

  /// Says how the window that is about to start will differ from what the user may expect. A model is blamed
  /// for first jumps above `surprising_jump`.
  void describe(TS ts, const Slicing &slicing, std::optional<PetscReal> surprising_jump);
  void sweep_done(const Sweep &sweep, const Decision &decision) override;
  void notice(const std::string &message) override;
  /// Says so, or throws if the user has forbidden it.
  void solving_serially(PetscReal time, const std::string &cause);

private:
  void check_model(const Sweep &sweep, const Estimate &estimate);
  void allow_serial(const std::string &cause) const;

  const SpaceTime &comms_;
  const LogOptions &options_;
  Summary &summary_;
  Notices &notices_;
  std::optional<PetscReal> surprising_jump_;
};

} // namespace pintcast
