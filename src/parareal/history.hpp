#pragma once

#include "parareal/correction.hpp"

namespace pintcast {

/// By when a window must hand over what it has.
struct Deadline {
  PetscReal seconds = std::numeric_limits<PetscReal>::infinity();
  /// They count on the wall clock from here. Without it they are costs.
  std::optional<double> opened_at;
};

struct ControlOptions {
  /// Negative for no limit but the number of slices.
  PetscInt max_iterations = -1;
  bool safeguard = true;
  Deadline deadline{};
  /// Ends after the first sweep, its estimate at any cost, and a sample of the second, with no solution.
  bool rehearsal = false;
};

enum class Action {
  /// Have a correction estimate the errors, and ask again.
  estimate,
  iterate,
  finish_serially,
  stop
};

enum class Ending {
  none,
  /// The slices should be cut anew, by the steps that the first sweep took.
  imbalanced,
  /// The last sweep is only a sample.
  rehearsed,
  // The solution is at hand, up to the end of the last sweep.
  within_tolerance,
  all_slices_exact,
  finished_serially,
  // Without the safeguard.
  too_many_iterations,
  jumps_grew,
  bad_start_value,
  // From an exact start value.
  fine_failed,
  left_plan,
  /// Two slices disagree about the same step.
  open_interface,
  fatal
};

struct Decision {
  Action action = Action::stop;
  Ending ending = Ending::none;
  /// With its numbers, for PetscInfo.
  std::string reason;
  /// Slices from here on are left to a later window, and amplify an error by `later_growth`.
  PetscInt end = 0;
  PetscReal later_growth = 1;
  /// To estimate with, or to iterate with. Null to iterate without any.
  Correction *correction = nullptr;
  Accuracy accuracy = low_accuracy;
  /// Iterations to come before the estimate that the next decision sees. Their chains overlap their sweeps.
  PetscInt overlapped = 0;
  /// Not to be used again.
  std::vector<const Correction *> dropped;
  Estimate estimate;
  /// The slice whose start is in doubt.
  PetscInt open_interface = 0;
  /// For the user.
  std::vector<std::string> notices;
};

/// All that the controller knows beside the sweep in hand. It is the same on all ranks.
struct History {
  ControlOptions options;
  std::vector<Correction *> corrections;
  /// The name of what gave the first start values, unless that was the coarse propagator.
  std::optional<std::string> initializer;
  bool can_reslice = false;
  bool can_overlap = false;

  /// Costs: of all work on the critical path, and of the slices that are exact.
  PetscReal spent = 0, gained = 0;
  /// What may yet be spent before the deadline.
  PetscReal cost_left = std::numeric_limits<PetscReal>::infinity();
  /// What made the last estimate.
  Correction *estimator = nullptr;
  /// Of the last sweep.
  Accuracy accuracy = low_accuracy;
  PetscReal later_growth = 1;
  FineRecord last_exact;
  /// Of the last and the first sweep without failures, or negative.
  PetscReal last_jump = -1, last_usual_jump = -1, last_weighted_error = -1, first_jump = -1;

  void add_fine_steps(const Sweep &sweep);
  void add_estimate(const Sweep &sweep, Correction &correction, bool overlapped = false);
  void add_decision(const Sweep &sweep, const Decision &decision);
};

} // namespace pintcast
