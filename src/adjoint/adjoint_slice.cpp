#include "adjoint/adjoint_slice.hpp"

#include "internals/adjoints.hpp"
#include "internals/recovery.hpp"
#include "support/log_event.hpp"

namespace pintcast {

AdjointSlice::AdjointSlice(TS ts, Tape &tape, PetscInt top, PetscInt bottom)
    : ts_(ts), tape_(tape), top_(top), bottom_(bottom), owes_integrals_(has_cost_integral(ts)) {
  for (const Gradient &gradient : gradients_of(ts)) {
    tried_.push_back({gradient.zero().state, gradient.zero()});
    untried_.push_back(duplicate(gradient.state));
    estimated_.push_back(duplicate(gradient.state));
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
    const bool round_off = norm(untried) <= 1e-14 * norm(values[cost]);
    if (round_off) check(VecZeroEntries(untried));
    check(VecWAXPY(tried.start, -1, untried, values[cost]));
    check(VecCopy(untried, estimated_[cost]));
    if (!round_off) tangent_.apply(estimated_[cost]);
    check(VecWAXPY(values[cost], 1, tried.result.state, estimated_[cost]));
  }
}

void AdjointSlice::learn(Response response) {
  const PetscReal whole = norm(response.start);
  take_out_known(response.start, -1, response.result);
  const PetscReal rest = norm(response.start);
  // A smaller rest would magnify what the linear solvers have left.
  if (!(rest > 0.05 * whole) || !std::isfinite(1 / rest)) return;
  check(VecScale(response.start, 1 / rest));
  response.result.scale(1 / rest);
  known_.push_back(std::move(response));
}

void AdjointSlice::sweep() {
  const bool linear = !std::exchange(owes_integrals_, false);
  if (linear && std::all_of(untried_.begin(), untried_.end(), [](Vec part) { return norm(part) == 0; }))
    return;
  const Logged logged(Event::fine);
  const Gradients gradients = gradients_of(ts_);
  // Solvers have absolute tolerances too, so differences are taken at the size of the whole.
  Reals scales(gradients.size(), 1);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    const PetscReal scale = norm(tried_[cost].start) / norm(untried_[cost]);
    if (linear && std::isfinite(scale) && scale > 1) scales[cost] = scale;
    gradients[cost].assign(gradients[cost].zero());
    check(VecAXPY(gradients[cost].state, scales[cost], untried_[cost]));
  }
  {
    std::optional<HiddenIntegrals> hidden;
    if (linear) hidden.emplace(ts_);
    speculatively(ts_, [&] {
      for (PetscInt step = top_; step > bottom_; --step) take_adjoint_step(ts_, step, tape_.own_frame(step));
    });
  }
  if (linear) tangent_miss_ = 0;
  const Handle<Vec> work = duplicate(untried_[0]);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    gradients[cost].scale(1 / scales[cost]);
    check(VecAXPY(tried_[cost].start, 1, untried_[cost]));
    tried_[cost].result.add(1, gradients[cost]);
    if (!linear) continue;
    tangent_miss_ = std::max(tangent_miss_, relative_distance(gradients[cost].state, estimated_[cost], work));
    learn({copy_of(untried_[cost]), gradients[cost].copy()});
  }
}

PetscReal AdjointSlice::untried_share(std::size_t cost, const Fields &fields, PetscReal floor) const {
  const PetscReal untried = norm(untried_[cost]);
  if (!std::isfinite(untried)) return std::numeric_limits<PetscReal>::infinity();
  if (untried == 0) return 0;
  const Handle<Vec> whole = copy_of(tried_[cost].start);
  check(VecAXPY(whole, 1, untried_[cost]));
  return std::min(untried / floor, Gauge(fields, whole).relative(untried_[cost]));
}

} // namespace pintcast
