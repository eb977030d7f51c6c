#pragma once

#include "model/basis.hpp"
#include "model/traces.hpp"

#include <cmath>
#include <memory>

namespace pintcast {

/// Relative errors, as root mean squares over time. A negative one could not be estimated.
struct Assessment {
  /// The bound on what the modes lose of the training runs, over the norm of a sample of their states.
  PetscReal truncation = -1;
  /// Of the best combination of the other runs for a run that is held out.
  PetscReal held_out_median = -1;
  PetscReal held_out_worst = -1;
  /// The median with half of the other runs.
  PetscReal held_out_half = -1;

  /// On a grid of parameters a held-out run has neighbours that a new case lacks, so the truth tends to lie
  /// between the two medians.
  PetscReal expected() const { return held_out_median < 0 ? -1 : std::sqrt(held_out_median * held_out_half); }
};

/// What forecasts need, distributed like the states of one solve.
struct Model {
  std::shared_ptr<const Basis> restriction;
  std::shared_ptr<const Basis> prolongation;
  Traces traces;
  /// Combinations of the runs whose traces are orthonormal: runs x directions.
  Matrix directions;
  Assessment assessment;

  PetscInt modes() const { return restriction->modes(); }
};

/// A model from bases that were not trained: time_bases[j] is times x columns, and belongs to mode j.
Model model_from_bases(Basis restriction, Basis prolongation, const Reals &times,
                       const std::vector<Matrix> &time_bases);

/// Model::directions, from traces sampled at some times and stacked.
Matrix orthonormal_directions(const Matrix &stacked_traces);

} // namespace pintcast
