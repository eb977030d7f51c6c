#include "adjoint/adjoint_slice.hpp"

#include "adjoint/tuning.hpp"
#include "internals/adjoints.hpp"
#include "internals/recovery.hpp"
#include "support/log_event.hpp"

namespace pintcast {

AdjointSlice::AdjointSlice(TS ts, Tape &tape, PetscInt top, PetscInt bottom, PetscReal rtol)
    : ts_(ts), tape_(tape), top_(top), bottom_(bottom), rtol_(rtol) {
  for (const Gradient &gradient : gradients_of(ts)) {
    tried_.push_back({gradient.zero().state, gradient.zero()});
    for (auto *vectors : {&untried_, &estimated_, &last_whole_})
      vectors->push_back(duplicate(gradient.state));
  }
}

PetscReal AdjointSlice::measure_stiffness(TsEquation &equation, ColoredJacobian &jacobian) {
  TapePath states = path();
  return stiffness_ = stiffness_of(equation, jacobian, states);
}

void AdjointSlice::follow(TsEquation &equation, ColoredJacobian &jacobian, Linearization *linearization,
                          const TangentPlan &plan) {
  const Logged logged(Event::coarse);
  TapePath states = path();
  try {
    equation.speculate([&] {
      tangent_ = plan.exponential
                     ? exponential_tangent(equation, jacobian, states, plan.steps)
                     : implicit_tangent(equation, *linearization, states, plan.steps, stiffness_);
    });
  } catch (const PropagationFailure &) {
    tangent_.reset();
  }
}

void AdjointSlice::apply_tangent(Vec gradient, PetscReal whole_size) {
  if (!tangent_) return;
  const Logged logged(Event::coarse);
  try {
    speculatively(ts_, [&] { tangent_->apply(gradient, rtol_ / 10 * whole_size); });
  } catch (const PropagationFailure &) {
    tangent_.reset();
  }
}

void AdjointSlice::take_out_known(Vec start, PetscReal factor, const Gradient &result) const {
  for (const Response &response : known_) {
    PetscScalar weight = 0;
    check(VecDot(start, response.start, &weight));
    check(VecAXPY(start, -weight, response.start));
    result.add(factor * weight, response.result);
  }
}

void AdjointSlice::pass(const std::vector<Handle<Vec>> &values) {
  for (std::size_t cost = 0; cost < values.size(); ++cost) {
    const Response &tried = tried_[cost];
    Vec untried = untried_[cost];
    check(VecWAXPY(untried, -1, tried.start, values[cost]));
    take_out_known(untried, 1, tried.result);
    const PetscReal size = norm(values[cost]);
    const bool round_off = norm(untried) <= 1e-14 * size;
    if (round_off) check(VecZeroEntries(untried));
    check(VecWAXPY(tried.start, -1, untried, values[cost]));
    check(VecCopy(untried, estimated_[cost]));
    if (!round_off) apply_tangent(estimated_[cost], size);
    check(VecWAXPY(values[cost], 1, tried.result.state, estimated_[cost]));
  }
}

void AdjointSlice::learn(Response response) {
  const PetscReal whole = norm(response.start);
  take_out_known(response.start, -1, response.result);
  const PetscReal rest = norm(response.start);
  // A smaller rest would magnify what the linear solvers have left.
  if (!(rest > tuning::least_new_part * whole) || !std::isfinite(1 / rest)) return;
  check(VecScale(response.start, 1 / rest));
  response.result.scale(1 / rest);
  known_.push_back(std::move(response));
}

SolverNoise AdjointSlice::take_steps() {
  const Logged logged(Event::fine);
  SolverNoise noise;
  speculatively(ts_, [&] {
    for (PetscInt step = top_; step > bottom_; --step) {
      take_adjoint_step(ts_, step, tape_.own_frame(step));
      noise.observe(ts_);
    }
  });
  return noise;
}

void AdjointSlice::judge_tangent(std::size_t cost, Gradient result) {
  const PetscReal miss = relative_distance(result.state, estimated_[cost], duplicate(result.state));
  tangent_miss_ = cost == 0 ? miss : std::max(tangent_miss_, miss);
  learn({copy_of(untried_[cost]), std::move(result)});
}

void AdjointSlice::sweep_whole() {
  const Gradients gradients = gradients_of(ts_);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    check(VecAXPY(tried_[cost].start, 1, untried_[cost]));
    check(VecCopy(tried_[cost].start, last_whole_[cost]));
    gradients[cost].assign(gradients[cost].zero());
    check(VecCopy(tried_[cost].start, gradients[cost].state));
  }
  Vec integrals = backward_integrals(ts_);
  const Handle<Vec> gathered = swept_ && integrals != nullptr ? copy_of(integrals) : Handle<Vec>();
  noise_ = take_steps();
  if (gathered != nullptr) check(VecCopy(gathered, integrals));
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    Gradient change = gradients[cost].copy();
    change.add(-1, tried_[cost].result);
    tried_[cost].result.assign(gradients[cost]);
    const bool is_linear = swept_ || !has_cost_integral(ts_);
    const bool above_noise = noise_.sum * norm(tried_[cost].start) < 0.01 * norm(untried_[cost]);
    if (is_linear && above_noise) judge_tangent(cost, std::move(change));
  }
  swept_ = true;
}

void AdjointSlice::sweep_untried() {
  const Gradients gradients = gradients_of(ts_);
  // Solvers have absolute tolerances too, so differences are taken at the size of the whole.
  Reals scales(gradients.size(), 1);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    const PetscReal scale = norm(tried_[cost].start) / norm(untried_[cost]);
    if (std::isfinite(scale) && scale > 1) scales[cost] = scale;
    gradients[cost].assign(gradients[cost].zero());
    check(VecAXPY(gradients[cost].state, scales[cost], untried_[cost]));
  }
  const HiddenIntegrals hidden(ts_);
  (void)take_steps();
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    gradients[cost].scale(1 / scales[cost]);
    check(VecAXPY(tried_[cost].start, 1, untried_[cost]));
    tried_[cost].result.add(1, gradients[cost]);
    judge_tangent(cost, gradients[cost].copy());
  }
}

/// An iterative solver is not quite linear. It leaves what it does in a serial run only if it gets nearly the
/// same gradient.
void AdjointSlice::sweep() {
  if (!swept_ || (noise_.sum > rtol_ / 100 && drift() > tuning::most_drift)) return sweep_whole();
  if (std::any_of(untried_.begin(), untried_.end(), [](Vec part) { return norm(part) != 0; }))
    sweep_untried();
}

PetscReal AdjointSlice::parameter_doubt(std::size_t cost) const {
  PetscReal gain = 0;
  for (const Response &response : known_) gain = std::max(gain, norm(response.result.parameters));
  return gain * norm(untried_[cost]);
}

PetscReal AdjointSlice::drift() const {
  const Handle<Vec> whole = duplicate(untried_[0]);
  const Handle<Vec> work = duplicate(whole);
  PetscReal largest = 0;
  for (std::size_t cost = 0; cost < tried_.size(); ++cost) {
    check(VecWAXPY(whole, 1, tried_[cost].start, untried_[cost]));
    largest = std::max(largest, relative_distance(whole, last_whole_[cost], work));
  }
  return largest;
}

PetscReal AdjointSlice::untried_share(std::size_t cost, const Fields &fields, PetscReal floor) const {
  const PetscReal untried = norm(untried_[cost]);
  if (!std::isfinite(untried)) return std::numeric_limits<PetscReal>::infinity();
  if (untried == 0) return 0;
  const Handle<Vec> whole = copy_of(tried_[cost].start);
  check(VecAXPY(whole, 1, untried_[cost]));
  return std::min(untried / floor, FieldNorm(fields, whole).relative(untried_[cost]));
}

} // namespace pintcast
