#pragma once

#include "propagators/fine_stepper.hpp"
#include "solver/learned_course.hpp"
#include "solver/memory.hpp"

#include <map>

namespace pintcast {

/// The memory's part inside the slices of a window. It gives Newton guesses and an integrator's history, and
/// collects the states from which later solves get these, and their slices.
class LearnedInteriors : private StepKeeper {
public:
  /// `guesses` tells whether the integrator can take any.
  LearnedInteriors(TS ts, const Slicing &slicing, bool guesses);

  /// Collective over one group. Forecasts what `newest` has states for.
  void forecast(PetscInt slice, Recollection &recollection, const KeptSolve &newest);
  /// The slices must be final. Without `forecasts` it only watches.
  void help(FineStepper::Helpers &helpers, bool forecasts);
  void step_taken();

  /// A state of the last run of a slice. The steps count from the start of that.
  struct Sample {
    Instant instant;
    const Reals &rows;
    /// Whether it is needed for more than new slices.
    bool needed;
  };
  /// Of one of this group's slices, in order.
  std::vector<Sample> samples(PetscInt slice) const;
  bool has_samples(PetscInt slice) const;
  /// The size of its first step, or zero.
  PetscReal first_step(PetscInt slice) const;
  /// Whether any slice may have samples that are needed. All groups agree.
  bool needs_samples() const { return guesses_ || history_length_ > 0; }

private:
  struct Slice {
    std::optional<LearnedCourse> course;
    /// The times of the last steps before the slice, and what the state then had more than at its start.
    Reals history_times;
    Matrix history;
    std::optional<Trail> trail;
    std::vector<std::pair<Instant, Reals>> last_steps;
  };

  void begin_slice(PetscInt slice) override;
  bool keeps_all() const override { return keeper_->keeps_all(); }
  void before_step() override { keeper_->before_step(); }
  void after_step(PetscInt steps_into_slice) override { keeper_->after_step(steps_into_slice); }
  void end_slice() override { keeper_->end_slice(); }

  PetscInt knots_for_guesses(PetscReal steps) const;
  void forecast_course(PetscInt slice, Recollection &recollection, const Outline &kept);
  void forecast_history(PetscInt slice, Recollection &recollection, const KeptSolve &newest);
  void earlier_state(PetscReal time, Vec state);

  TS ts_;
  const Slicing &slicing_;
  bool guesses_;
  PetscInt history_length_;
  /// The one that this stands in front of, to hear which slice runs.
  StepKeeper *keeper_ = nullptr;
  std::map<PetscInt, Slice> slices_;
  PetscInt running_ = 0;
  std::optional<NewtonGuess> guess_;
};

} // namespace pintcast
