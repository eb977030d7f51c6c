#include "stepping/ts_equation.hpp"

#include "stepping/ts_internals.hpp"

namespace pintcast {
namespace {

const _DMTSOps &callbacks(TS ts) {
  DM dm = nullptr;
  DMTS of_dm = nullptr;
  check(TSGetDM(ts, &dm));
  check(DMGetDMTS(dm, &of_dm));
  return *of_dm->ops;
}

} // namespace

bool has_implicit_form(TS ts) { return callbacks(ts).ifunction != nullptr; }

bool has_jacobian(TS ts) {
  return callbacks(ts).ijacobian != nullptr || callbacks(ts).rhsjacobian != nullptr;
}

bool has_complete_jacobian(TS ts) {
  const _DMTSOps &given = callbacks(ts);
  return (given.ifunction == nullptr || given.ijacobian != nullptr) &&
         (given.rhsfunction == nullptr || given.rhsjacobian != nullptr);
}

void TsEquation::residual(PetscReal time, Vec state, Vec rate, Vec result) {
  check(TSComputeIFunction(ts_, time, state, rate, result, PETSC_FALSE));
}

void TsEquation::speculate(const std::function<void()> &evaluations) {
  const Override<TSConvergedReason> no_step_failed(ts_->reason);
  speculatively(ts_, evaluations);
}

std::optional<ThetaFormula> TsEquation::theta_formula() const {
  if (has_type(ts_, TSEULER)) return ThetaFormula{0, false};
  void (*get_theta)() = nullptr;
  check(PetscObjectQueryFunction(as_object(ts_), "TSThetaGetTheta_C", &get_theta));
  if (get_theta == nullptr) return std::nullopt;
  PetscReal theta = 1;
  PetscBool endpoint = PETSC_FALSE;
  check(TSThetaGetTheta(ts_, &theta));
  check(TSThetaGetEndpoint(ts_, &endpoint));
  return ThetaFormula{theta, endpoint == PETSC_TRUE};
}

} // namespace pintcast
