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

} // namespace pintcast
