// `pintcast try`: a plain solve, and after it a rehearsal of parareal whose result is thrown away.
#pragma once

#include "replay/hook_watch.hpp"
#include "report/outlook.hpp"
#include "solver/schedule.hpp"
#include "support/progress.hpp"

namespace pintcast {

/// Whether `pintcast try` started the program.
bool is_on_trial();

/// Prints what to expect of the longest solve, while PETSc ends.
void end_trials();

/// One TSSolve(). Collective over the only group.
class Trial {
public:
  /// It turns `settings` into those of a rehearsal.
  /// `is_watched` tells whether anything looks at each step, and `foreign_monitors` whether the program does.
  Trial(TS ts, Settings &settings, bool is_watched, bool foreign_monitors);
  Trial(const Trial &) = delete;
  Trial &operator=(const Trial &) = delete;
  ~Trial() { --under_way_; }

  /// A solve inside a callback is part of another's steps.
  static bool is_under_way() { return under_way_ > 0; }

  /// `integrate` takes the step, just as in a plain run.
  void step(const std::function<void()> &integrate);
  void note_reset() { found_.obstacle = "a step hook replaces the solution vector or the mesh"; }
  /// After the last step and its monitors.
  void conclude();

private:
  void watch_hooks();
  void rehearse();
  void rehearse_window();

  static inline int under_way_ = 0;

  TS ts_;
  Settings &settings_;
  SpaceTime comms_;
  Method method_;
  std::optional<Schedule> schedule_;
  HookWatch hooks_;
  WindowRequest request_;
  Progress progress_;
  Instant start_, end_;
  /// Where the first window would open, and the times of all steps from there.
  Snapshot origin_;
  Reals times_;
  Snapshot before_last_step_;
  /// Processor time when the program last got the TS back.
  double handed_back_ = 0;
  Rehearsal found_;
};

} // namespace pintcast
