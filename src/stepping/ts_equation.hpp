#pragma once

#include "internals/features.hpp"
#include "stepping/equation.hpp"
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

  /// Runs other callbacks of the program as residual() would run its function.
  void pretend(PetscReal time, Vec state, const std::function<void()> &callbacks);

  TS ts() const { return ts_; }
  /// With the number of the step that leads there, as far as that is known.
  Instant instant_at(PetscReal time) const;
  /// Whether the residual is the rate less a function of the state.
  bool has_unit_mass() const { return unit_mass_; }
  /// The function has shown that it depends on the last call of the Jacobian, as a lifting of boundary values
  /// does. That differs from slice to slice, so no fingerprints are taken from now on.
  void follow_jacobian() { follows_jacobian_ = true; }
  bool follows_jacobian() const { return follows_jacobian_; }
  /// One number that changes when the function does, or 0 if none can be had.
  PetscReal fingerprint(const Instant &instant, Vec state) { return fingerprints({instant}, state)[0]; }
  /// They are taken in the order given.
  Reals fingerprints(const std::vector<Instant> &instants, Vec state);
  /// The size of the residual that a fingerprint sees, over that of the state; 0 if none can be had.
  PetscReal stiffness(const Instant &instant, Vec state);
  /// The processor time of an evaluation, or 0 if it fails.
  double time_function(const Instant &instant, Vec state);
  /// Tells which faint fields hold nothing but noise that has gathered over `duration`. `unsolved` is what
  /// the last nonlinear solve left of its residual, or null.
  FieldNorm field_norm_at(PetscReal time, Vec state, PetscReal duration, Vec unsolved);

private:
  void evaluate(const Instant &instant, Vec state, Vec rate, Vec result);
  void evaluate_second_order(const Instant &instant, Vec state, Vec rate, Vec result);

  TS ts_;
  Instant start_;
  bool fixed_steps_;
  bool unit_mass_;
  StageHooks stage_hooks_;
  Fields fields_;
  bool follows_jacobian_ = false;
  Handle<Vec> rate_, result_;
  /// Null unless the integrator solves F(x, x' - G(x)) = 0 for the two parts, and not F(x, x') = G(x).
  Handle<Vec> implicit_rate_;
  /// The halves of a second-order state, its acceleration and its function.
  std::vector<Handle<Vec>> parts_;
};

std::optional<ThetaFormula> theta_formula_of(TS ts);
PetscReal history_gain_of(TS ts);

} // namespace pintcast
