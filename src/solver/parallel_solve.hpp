#pragma once

#include "solver/schedule.hpp"

namespace pintcast {

/// What one TS has shown in its solves so far.
struct Experience {
  HookWatch hooks;
  Notices notices;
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
  };

  ParallelSolve(TS ts, const SpaceTime &comms, Settings &settings, Summary &summary, Experience &experience,
                PetscInt first_step);

  void begin(const Audience &audience);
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

  void judge_hooks();
  std::string obstacle() const;
  void open_window();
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
  Commentary commentary_;
  TsMeter meter_;
  std::optional<Verifier> verifier_;
  std::optional<Schedule> schedule_;
  std::unique_ptr<Replay> replay_;

  Stage stage_ = Stage::between_windows;
  Audience audience_{};
  PetscInt first_step_;
  /// An error leaves the TS here.
  Snapshot start_;
  /// Of the serial steps, and of those that windows have stood in for.
  PetscReal effort_ = 0;
  PetscInt interferences_ = 0;
  /// Whether speculation may have left the groups' solvers different since they last agreed on a state.
  bool may_have_drifted_ = false;
  bool was_reset_ = false;
  double started_;
  /// Processor time of the serial steps.
  double own_seconds_ = 0;
  /// Processor time when the last replayed step began.
  std::optional<double> replaying_since_;
};

} // namespace pintcast
