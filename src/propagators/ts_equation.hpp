#pragma once

#include "forecast/dynamics.hpp"
#include "internals/features.hpp"
#include "support/instant.hpp"

namespace pintcast {

/// The equation that a TS solves, in whichever form the program gave it; one of second order as a system of
/// first order. It calls the program's functions and never its Jacobians or solvers, so nothing that is built
/// on it can change a fine step.
class TsEquation : public Equation {
public:
  explicit TsEquation(TS ts);

  void residual(PetscReal time, Vec state, Vec rate, Vec result) override;
  void speculate(const std::function<void()> &evaluations) override;
  std::optional<ThetaFormula> theta_formula() const override;
  const Fields &fields() const override { return fields_; }

  TS ts() const { return ts_; }
  /// Whether the residual is the rate less a function of the state.
  bool has_unit_mass() const { return unit_mass_; }
  /// One number that changes when the function does, or 0 if it cannot be evaluated there.
  PetscReal fingerprint(const Instant &instant, Vec state);
  /// Tells which faint fields hold nothing but noise that has gathered over `duration`. `unsolved` is what
  /// the last nonlinear solve left of its residual, or null.
  Gauge gauge(PetscReal time, Vec state, PetscReal duration, Vec unsolved);

private:
  void evaluate(const Instant &instant, Vec state, Vec rate, Vec result);
  void evaluate_second_order(const Instant &instant, Vec state, Vec rate, Vec result);

  TS ts_;
  Instant start_;
  bool fixed_steps_;
  bool unit_mass_;
  StageHooks stage_hooks_;
  Fields fields_;
  Handle<Vec> rate_, result_;
  /// The halves of a second-order state, its acceleration and its function.
  std::vector<Handle<Vec>> parts_;
};

std::optional<ThetaFormula> theta_formula_of(TS ts);
PetscReal history_gain_of(TS ts);

} // namespace pintcast
