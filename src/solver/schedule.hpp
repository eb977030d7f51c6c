#pragma once

#include "solver/window.hpp"

namespace pintcast {

/// When the next window of a solve opens, and how far it reaches. It counts work, so all groups agree.
class Schedule {
public:
  /// `ts` is at the start of the solve. `may_end_early` tells whether a monitor or hook might end it.
  Schedule(TS ts, const Settings &settings, const Method &method, PetscInt slices, bool may_end_early);

  /// Why no window will ever open, or nothing.
  const std::string &obstacle() const { return obstacle_; }
  /// Whether a window should open where the TS is.
  bool is_due() const;
  /// Sets the end of the window, and how its steps are expected to fall.
  void plan(WindowRequest &request, PetscReal most_steps, SolveStore *store) const;
  /// About the most that the next window would take.
  PetscReal steps_in_reach() const;

  /// The integrator is inside TSStep(), and has taken it.
  void serial_step_taken();
  void window_done(const WindowOutcome &outcome);
  /// The program has made the rest of the last window useless.
  void window_cut_short();

private:
  bool knows_pace() const;
  PetscReal steps_left() const;
  StepDensity expected_density(PetscReal until) const;
  void rest_after_losses();

  TS ts_;
  const Settings &settings_;
  PetscInt slices_;
  Instant start_;
  std::string obstacle_;
  /// The limits do not say where the solve will end.
  bool open_ended_ = false;
  /// Adaptive steps that no model foretells first go some way serially, to show how many they will be.
  bool needs_pace_ = false;
  Reals pace_times_;
  PetscInt windows_ = 0;
  /// In time, for the next window.
  std::optional<PetscReal> length_;
  /// Of the last window.
  Instant opened_at_;
  PetscReal steps_per_time_ = 0;
  PetscReal cost_per_step_ = 0;
  PetscReal last_steps_ = 0;
  /// Costs of all windows: on the critical path, and what they stood in for.
  PetscReal spent_ = 0;
  PetscReal gained_ = 0;
  PetscInt not_before_step_;
  PetscReal not_before_time_;
};

} // namespace pintcast
