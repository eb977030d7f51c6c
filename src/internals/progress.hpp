// The clock, limits and counters of a TS.
#pragma once

#include "support/handle.hpp"
#include "support/instant.hpp"

#include <array>

namespace pintcast {

struct Limits {
  PetscReal time;
  /// The step number at which the solve must stop.
  PetscInt step;
  TSExactFinalTimeOption final_time_mode;

  bool operator!=(const Limits &other) const { return time != other.time || step != other.step; }
};

struct SolverCounts {
  PetscInt nonlinear_iterations = 0;
  PetscInt linear_iterations = 0;
  PetscInt rejected_steps = 0;

  SolverCounts since(const SolverCounts &earlier) const {
    return {nonlinear_iterations - earlier.nonlinear_iterations,
            linear_iterations - earlier.linear_iterations, rejected_steps - earlier.rejected_steps};
  }
};

/// The settings by which adaptive steps are chosen. All are zero for fixed steps.
using StepControl = std::array<PetscReal, 7>;

Limits limits_of(TS ts);
bool may_end_with_next_step(TS ts);
StepControl step_control_of(TS ts);
void set_step_control(TS ts, const StepControl &control);
/// The nearest size that the controller may choose.
PetscReal within_step_limits(TS ts, PetscReal dt);
SolverCounts counts_of(TS ts);
void add_counts(TS ts, const SolverCounts &counts);

Instant current_instant(TS ts);
/// Sets the clock, as a step that led there would leave it.
void set_instant(TS ts, const Instant &instant);
/// The same, for steps that TSStep() has not been called for.
void skip_steps(TS ts, const Instant &instant);
void set_previous_time(TS ts, PetscReal time);
/// Sets the clock of `ts` and has its integrator start afresh.
void restart_at(TS ts, const Instant &instant);
bool was_rolled_back(TS ts);

/// One TSStep(). A step that fails leaves a negative reason, and raises no error.
SolverCounts step_quietly(TS ts);
/// Moves `now` as a fixed step would. It may use the clock of the TS for that.
void skip_step(TS ts, const Limits &limits, Instant &now);

/// Puts back the clock, limits, step control and counters of a TS, the start of its present step and the age
/// of its Jacobian, at the end of the scope.
class SavedProgress {
public:
  explicit SavedProgress(TS ts);
  SavedProgress(const SavedProgress &) = delete;
  SavedProgress &operator=(const SavedProgress &) = delete;
  ~SavedProgress();

private:
  Override<PetscReal> time_, previous_time_, dt_, max_time_, postponed_dt_, time_before_previous_,
      output_slack_, dt_at_step_start_;
  Override<PetscInt> steps_, max_steps_, held_, snes_its_, ksp_its_, rejections_, snes_failures_,
      next_output_;
  Override<PetscBool> fail_with_error_, rolled_back_;
  Override<TSConvergedReason> reason_;
  Override<TSExactFinalTimeOption> final_time_mode_;
  Override<Vec> step_start_;
  TS ts_;
  SNES snes_;
  std::array<PetscInt, 2> lags_{};
  StepControl control_;
};

/// Until the end of the scope the controller accepts every step, and neither prints nor cuts any.
class UncontrolledSteps {
public:
  explicit UncontrolledSteps(TS ts);

private:
  Override<PetscBool> accept_;
  Override<PetscViewer> monitor_;
  Override<TSExactFinalTimeOption> final_time_mode_;
};

/// Until the end of the scope, callbacks that ask the TS for its time or its solution get these.
class PretendedState {
public:
  PretendedState(TS ts, const Instant &instant, Vec solution, Vec velocity);

private:
  Override<PetscInt> step_;
  Override<PetscReal> time_, dt_;
  Override<Vec> solution_, velocity_;
};

} // namespace pintcast
