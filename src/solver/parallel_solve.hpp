#pragma once

#include "internals/after_hooks.hpp"
#include "replay/tape.hpp"
#include "solver/delay_bound.hpp"
#include "solver/schedule.hpp"
#include "solver/short_solves.hpp"
#include "solver/solve_sequence.hpp"

namespace pintcast {

/// What one TS has shown in its solves so far.
struct Experience {
  HookWatch hooks;
  Notices notices;
  ShortSolves short_solves;
  SolveChain chain;
  /// Why slices must not be tried again, or nothing.
  std::string lasting_obstacle;
  /// Empty unless the last step was replayed.
  std::optional<ReplayedStep> replayed;

  /// Call before the integrator takes a step.
  void resume_integrator() {
    if (replayed) replayed->resume_integrator();
    replayed.reset();
  }
};

/// One TSSolve() under parareal: windows, whose steps are replayed, and serial steps before, between and
/// after them. Every function is collective over all groups, which throw together.
class ParallelSolve {
public:
  struct Audience {
    /// Whether anything looks at each step, and whether that includes monitors of the program's own.
    bool watched;
    bool foreign_monitors;
    /// Whether it includes any monitor.
    bool monitors;
  };

  ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary, Experience &experience,
                SolveStore *store, PetscInt first_step);

  /// A solve that `is_short` stays serial.
  void begin(const Audience &audience, bool is_short);
  /// Stands in for the integrator's step, which `integrate` takes.
  void step(const std::function<void()> &integrate);
  /// TSReset() has been called.
  void note_reset() { was_reset_ = true; }
  /// Groups that leave a replay early must all do so, or the others would wait for its steps.
  void end_replay();
  /// Completes the summary, prints and writes it.
  void conclude();

private:
  enum class Stage { between_windows, replaying, serial };

  PetscInt wanted_slices() const { return settings_.parareal.slices.value_or(comms_.groups()); }
  bool may_be_stopped() const;
  bool shares_stops() const;
  void advance(const std::function<void()> &integrate);
  void check_hooks();
  std::string obstacle() const;
  bool shows_steps_locally();
  void open_window();
  void warn_of_errors();
  void prepare_adjoint(Tape &tape) const;
  void account_for(const WindowOutcome &outcome);
  void accept(WindowOutcome &outcome);
  bool replay_step();
  void react_to(const Interference &interference);
  void serial_step(const std::function<void()> &integrate);
  void go_serial(const std::string &cause);
  [[noreturn]] void diverge(Reason reason, const Error &error);

  TS ts_;
  const SpaceTime &comms_;
  Settings &settings_;
  Summary &summary_;
  Experience &experience_;
  /// Null unless the solve learns.
  SolveStore *store_;
  Method method_;
  Logger logger_;
  TsMeter meter_;
  std::optional<Verifier> verifier_;
  std::optional<Schedule> schedule_;
  std::optional<DelayBound> delay_;
  std::unique_ptr<Output> output_;
  std::optional<AfterHooks> after_hooks_;

  Stage stage_ = Stage::between_windows;
  Audience audience_{};
  PetscInt first_step_;
  /// An error leaves the TS here.
  Snapshot start_;
  PetscInt interferences_ = 0;
  SolveDigest digest_;
  /// The part of the estimated error that the program's solvers leave.
  PetscReal slack_ = 0;
  /// Of the steps that windows have stood in for.
  PetscReal serial_cost_ = 0;
  /// Whether speculation may have left the groups' solvers different since they last agreed on a state.
  bool may_have_drifted_ = false;
  bool was_reset_ = false;
  double started_;
  /// The serial steps, and their processor time.
  PetscInt own_steps_ = 0;
  double own_seconds_ = 0;
  /// Processor time when the last replayed step began.
  std::optional<double> replaying_since_;
};

} // namespace pintcast
