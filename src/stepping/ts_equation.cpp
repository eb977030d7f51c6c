#include "stepping/ts_equation.hpp"

#include "stepping/ts_internals.hpp"

namespace pintcast {

void TsEquation::residual(PetscReal time, Vec state, Vec rate, Vec result) {
  check(TSComputeIFunction(ts_, time, state, rate, result, PETSC_FALSE));
}

void TsEquation::speculate(const std::function<void()> &evaluations) { speculatively(ts_, evaluations); }

std::optional<ThetaFormula> TsEquation::theta_formula() const {
  if (has_type(ts_, TSEULER)) return ThetaFormula{0, false};
  if (!has_type(ts_, TSBEULER) && !has_type(ts_, TSCN) && !has_type(ts_, TSTHETA)) return std::nullopt;
  PetscReal theta = 1;
  PetscBool endpoint = PETSC_FALSE;
  check(TSThetaGetTheta(ts_, &theta));
  check(TSThetaGetEndpoint(ts_, &endpoint));
  return ThetaFormula{theta, endpoint == PETSC_TRUE};
}

} // namespace pintcast
