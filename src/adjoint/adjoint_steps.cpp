#include "adjoint/adjoint_steps.hpp"

#include "internals/adjoints.hpp"
#include "internals/features.hpp"
#include "replay/tape.hpp"

namespace pintcast {

Gradient Gradient::copy() const {
  return {copy_of(state), parameters != nullptr ? copy_of(parameters) : Handle<Vec>()};
}

Gradient Gradient::zero() const {
  Gradient result = copy();
  check(VecZeroEntries(result.state));
  if (parameters != nullptr) check(VecZeroEntries(result.parameters));
  return result;
}

void Gradient::assign(const Gradient &other) const {
  check(VecCopy(other.state, state));
  if (parameters != nullptr) check(VecCopy(other.parameters, parameters));
}

void Gradient::add(PetscReal factor, const Gradient &other) const {
  check(VecAXPY(state, factor, other.state));
  if (parameters != nullptr) check(VecAXPY(parameters, factor, other.parameters));
}

void Gradient::scale(PetscReal factor) const {
  check(VecScale(state, factor));
  if (parameters != nullptr) check(VecScale(parameters, factor));
}

Gradients gradients_of(TS ts) {
  PetscInt costs = 0;
  Vec *states = nullptr;
  Vec *parameters = nullptr;
  check(TSGetCostGradients(ts, &costs, &states, &parameters));
  Gradients gradients;
  for (PetscInt cost = 0; cost < costs; ++cost)
    gradients.push_back({Handle<Vec>::share(states[cost]),
                         parameters != nullptr ? Handle<Vec>::share(parameters[cost]) : Handle<Vec>()});
  return gradients;
}

Gradients copies_of(const Gradients &gradients) {
  Gradients copies;
  for (const Gradient &gradient : gradients) copies.push_back(gradient.copy());
  return copies;
}

void assign(const Gradients &from, const Gradients &to) {
  for (std::size_t cost = 0; cost < from.size(); ++cost) to[cost].assign(from[cost]);
}

void take_adjoint_step(TS ts, PetscInt step, const StageFrame &frame) {
  load_for_adjoint(frame, ts);
  check(TSSetStepNumber(ts, step));
  check(TSAdjointStep(ts));
  if (const TSConvergedReason reason = asked(TSGetConvergedReason, ts); reason < 0)
    throw PropagationFailure(PETSC_ERR_NOT_CONVERGED,
                             text("its step from time ", frame.time(), " has failed in a linear solve"));
  if (backward_integrals(ts) != nullptr) check(TSAdjointCostIntegral(ts));
}

void SolverNoise::observe(TS ts) {
  if (solver_of(ts) == nullptr) return;
  KSP ksp = asked(SNESGetKSP, solver_of(ts));
  const PetscInt iterations = asked(KSPGetIterationNumber, ksp);
  const PetscReal residual = asked(KSPGetResidualNorm, ksp);
  if (iterations == 0 || !(residual > 0)) return;
  const bool preconditioned = asked(KSPGetNormType, ksp) == KSP_NORM_PRECONDITIONED;
  const PetscReal size = norm(preconditioned ? asked(KSPGetSolution, ksp) : asked(KSPGetRhs, ksp));
  // Crank-Nicolson doubles the error of its solve.
  const PetscReal left = size > 0 ? 2 * residual / size : 0;
  sum += left;
  if (iterations_ >= 0 && iterations != iterations_) jumps = std::hypot(jumps, std::max(left, last_));
  iterations_ = iterations;
  last_ = left;
}

} // namespace pintcast
