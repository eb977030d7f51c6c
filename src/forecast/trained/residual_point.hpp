#pragma once

#include "forecast/trained/run_combination.hpp"
#include "stepping/equation.hpp"

namespace pintcast {

/// The equation's residual at one step, as a function of how far a forecast moves in each of the model's
/// directions. Collective over one group.
class ResidualPoint {
public:
  /// What all points of a fit share.
  struct Setting {
    Setting(Equation &solved, Vec anchored, const RunCombination &start);

    Equation &equation;
    Vec anchor_state;
    PetscReal anchor_norm;
    const Model &model;
    /// The starting weights, then the directions: runs x (1 + directions).
    Matrix combinations;
    Matrix traces_at_anchor;
    Handle<Vec> state, rate, result;
  };

  /// The step ends at `time`. Without a step size the point is held to the differential equation itself.
  ResidualPoint(Setting &setting, PetscReal time, std::optional<PetscReal> step);

  /// This rank's rows of the residual in column 0, and of its derivatives in the others.
  Matrix evaluate(const Matrix &moves) const;
  /// Turns that `result` into errors of the state after `length` of time, each relative to its field. Then a
  /// stiff or a badly scaled row counts for what it does.
  Matrix as_errors(Matrix result, const Matrix &moves, const Response &response, PetscReal length) const;

private:
  /// One evaluation of the function, with this rank's rows of the state for each combination.
  struct Term {
    PetscReal time;
    PetscReal weight;
    Matrix states;
  };

  Matrix lift(const Matrix &traces);
  void add_term(PetscReal time, PetscReal weight, Matrix traces);
  void add_residual(const Term &term, PetscReal factor, PetscScalar *sum) const;

  Setting *setting_;
  std::vector<Term> terms_;
  Matrix rates_;
  /// Norms of the states of each combination.
  Reals sizes_;
};

/// This rank's rows of the residual that the integrator's own steps have at `end`, when they start on a joint
/// forecast.
Reals defect_of_steps(ResidualPoint::Setting &setting, const RunCombination &forecast, const StepProbe &probe,
                      const Instant &end);

} // namespace pintcast
