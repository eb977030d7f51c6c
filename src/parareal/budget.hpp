#pragma once

#include "parareal/history.hpp"

namespace pintcast {

/// The costs, on the critical path, of the ways to go on from a sweep that has slices left.
class Budget {
public:
  Budget(const History &history, const Sweep &sweep);

  bool affords_estimate(const Correction &estimator) const;
  /// For a correction that needs another sweep to show what it has done.
  bool affords_correction(const Correction &correction) const {
    return correction.predicted_cost(sweep_) + idle_ <= spare_;
  }
  bool is_cheap_beside_sweep(const Correction &estimator) const {
    return tuning::cheap_tangent * estimator.predicted_cost(sweep_) < one_sweep_;
  }
  /// Whether to go on with `correction`, which may be null, is likely to beat a serial finish.
  bool iterating_can_win(const Correction *correction, const Estimate &estimate) const;
  /// Those that are sure to be needed, if that saves much of their cost.
  PetscInt iterations_to_overlap(const Correction &estimator) const;
  /// With its handicap, in the mean over those iterations and the one at hand.
  PetscReal cost_per_estimate(const Correction &estimator) const;
  std::string figures() const;

private:
  bool has_stalled() const;
  /// With a linear correction.
  PetscReal cost_of_iterations(const Correction &estimator, PetscReal iterations) const;

  const History &history_;
  const Sweep &sweep_;
  /// Of the slices that are not yet exact: one after the other, and at once.
  PetscReal serial_ = 0, one_sweep_ = 0;
  /// The part of a sweep that does not move the exact solution on.
  PetscReal idle_;
  /// What may yet be lost.
  PetscReal spare_;
};

} // namespace pintcast
