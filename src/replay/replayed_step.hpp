#pragma once

#include "internals/snapshot.hpp"
#include "stepping/last_calls.hpp"

namespace pintcast {

/// The last step of the solve, which the integrator has not taken: it has neither stages nor history of it.
class ReplayedStep {
public:
  /// The integrator is up to date so far.
  explicit ReplayedStep(TS ts);

  /// Stands in for the integrator inside TSStep().
  void take(const Snapshot &after);
  /// Before take(), if the steps up to this one are left out.
  void skip_to(const Snapshot &before);
  /// After TSStep(), which takes the step to have begun before the skip.
  void mend_previous_time();
  const Snapshot &result() const { return after_; }
  /// Stands in for the integrator inside TSForwardCostIntegral().
  void add_to_integrals();
  void roll_back();
  /// Has the integrator take the step again.
  void interpolate(PetscReal time, Vec result);
  /// Readies the integrator for a step of its own.
  void resume_integrator() const;

  /// Empty if the program cannot see what they leave.
  std::optional<LastCalls> last_calls;

private:
  TS ts_;
  Snapshot before_, after_;
  /// Hooks may have changed these since `before_`.
  Handle<Vec> start_;
  /// Null unless the step has added to them.
  Handle<Vec> integrals_before_;
  Instant from_;
  bool restarts_ = false;
  bool retaken_ = false;
  bool has_skipped_ = false;
};

} // namespace pintcast
