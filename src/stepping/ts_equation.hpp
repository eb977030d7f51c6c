#pragma once

#include "forecast/dynamics.hpp"

namespace pintcast {

/// The equation that a TS solves, in whichever form the program gave it.
class TsEquation : public Equation {
public:
  explicit TsEquation(TS ts) : ts_(ts) {}

  void residual(PetscReal time, Vec state, Vec rate, Vec result) override;
  void speculate(const std::function<void()> &evaluations) override;
  std::optional<ThetaFormula> theta_formula() const override;

private:
  TS ts_;
};

bool has_implicit_form(TS ts);
/// Whether an implicit integrator would find a Jacobian that the program computes.
bool has_jacobian(TS ts);
/// Whether the program computes one for each of its functions.
bool has_complete_jacobian(TS ts);

} // namespace pintcast
