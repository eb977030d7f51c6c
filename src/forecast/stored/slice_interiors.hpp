#pragma once

#include "forecast/stored/solve_store.hpp"
#include "stepping/fine_stepper.hpp"

#include <map>

namespace pintcast {

/// The store's part inside the slices of a window. It gives Newton guesses and an integrator's history, and
/// collects the states from which later solves get these, and their slices.
class SliceInteriors : public SliceObserver {
public:
  /// `guesses` tells whether the integrator can take any.
  SliceInteriors(TS ts, SolveStore &store, const Slicing &slicing, bool guesses);

  /// Collective over one group. Forecasts what the newest solve has states for.
  /// A `twin`, which may be null, is a solve whose errors are to be repeated.
  void forecast(PetscInt slice, AffineFit &affine_fit, const StoredSolve *twin);
  StateAt history();
  GuessPath *guess_path(PetscInt slice) { return slices_[slice].guess_path.get(); }
  void begin_slice(PetscInt slice) override;
  void step_taken() override;
  /// Collective over one group. Gives the history at the end of a slice the error that the twin's had, and
  /// returns by how much that differs from what the next slice ran with.
  PetscReal follow_twin(PetscInt slice, const StoredSolve &twin);
  /// Collective over all groups. The next sweep is a first one again, from those histories.
  void start_anew(const SpaceTime &comms);

  enum class Use { new_slices, guesses, history };
  /// A state of the last run of a slice. The steps count from the start of that.
  struct Sample {
    Instant instant;
    const Reals &rows;
    Use use;
    /// For a history: what it has more than the one that the next slice ran with.
    Reals correction;
  };
  /// Of one of this group's slices, in order. It `hands_over` if the next went on from it exactly.
  std::vector<Sample> samples(PetscInt slice, bool hands_over) const;
  bool has_samples(PetscInt slice) const;
  /// The size of its first step, or zero.
  PetscReal first_step(PetscInt slice) const;
  /// Whether any slice may have samples that are needed. All groups agree.
  bool needs_samples() const { return guesses_ || history_length_ > 0; }

private:
  struct Slice {
    std::unique_ptr<GuessPath> guess_path;
    /// Histories have a column for each of history_times(), less the state at the boundary. These are the
    /// ones forecast for its start and its end, the one that it ended with, and the one that the next ran
    /// with.
    Matrix before, after, reached, used;
    std::optional<SampledPath> path;
    std::vector<std::pair<Instant, Reals>> last_steps;
  };

  PetscInt knots_for_guesses(PetscReal steps) const;
  void forecast_guesses(PetscInt slice, AffineFit &affine_fit, const Outline &kept);
  Reals history_times(PetscInt boundary) const;
  Matrix forecast_history(PetscInt boundary, AffineFit &affine_fit, const StoredSolve *twin) const;
  void repeat_error(const StoredSolve &twin, const Reals &times, Matrix &history) const;
  void close_history(Slice &own) const;
  void earlier_state(PetscReal time, Vec state);

  TS ts_;
  SolveStore &store_;
  const Slicing &slicing_;
  bool guesses_;
  PetscInt history_length_;
  std::map<PetscInt, Slice> slices_;
  PetscInt running_ = 0;
};

} // namespace pintcast
