#include "adjoint/adjoint_iteration.hpp"

#include "internals/adjoints.hpp"
#include "parareal/judge.hpp"
#include "spacetime/output.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

void sum_over_groups(const SpaceTime &comms, Vec vector) {
  reduce(comms.time(), MPI_SUM, WriteArray(vector).data(), local_size(vector));
}

} // namespace

AdjointIteration::AdjointIteration(TS ts, Tape &tape, PetscInt top, PetscInt bottom, Wishes wishes)
    : ts_(ts), tape_(tape), comms_(*tape.comms()), wishes_(std::move(wishes)), equation_(ts), meter_(ts),
      kit_(equation_, meter_, wishes_.tangent_solver), given_(copies_of(gradients_of(ts))) {
  for (const Gradient &gradient : given_) values_.push_back(duplicate(gradient.state));
  cut(top, bottom);
}

/// The slices of the forward solve stay as they are. Its serial steps, which all groups hold, are dealt out.
void AdjointIteration::cut(PetscInt top, PetscInt bottom) {
  const PetscInt lanes = tape_.slices.number;
  const PetscInt longest_serial = (top - bottom + lanes - 1) / lanes;
  PetscInt dealt = 0;
  const Tape::Place *last = nullptr;
  for (PetscInt step = top; step > bottom; --step) {
    const Tape::Place &place = tape_.places().at(step);
    const bool serial = place.owner == Tape::every_group;
    if (last == nullptr || last->spool != place.spool || last->slice != place.slice ||
        (serial && stretches_.back().top - step >= longest_serial)) {
      const PetscInt lane = (serial ? dealt++ : place.slice) % lanes;
      stretches_.push_back(
          {step, step, serial ? static_cast<int>(lane % comms_.groups()) : place.owner, lane, {}});
    }
    --stretches_.back().bottom;
    last = &place;
  }
  for (Stretch &stretch : stretches_)
    if (stretch.owner == comms_.group())
      stretch.slice = std::make_unique<AdjointSlice>(ts_, tape_, stretch.top, stretch.bottom);
}

void AdjointIteration::side_by_side(const std::function<void(Stretch &)> &work) {
  Reals seconds(tape_.slices.number);
  comms_.together([&] {
    for (Stretch &stretch : stretches_) {
      if (!stretch.slice) continue;
      const CpuTimer timer(seconds[stretch.lane]);
      work(stretch);
    }
  });
  reduce(comms_.time(), MPI_SUM, seconds.data(), seconds.size());
  seconds_ += comms_.largest(*std::max_element(seconds.begin(), seconds.end()));
}

void AdjointIteration::find_tangents() {
  constexpr PetscReal expected_chains = 3;
  constexpr PetscReal most_steps = 8;
  constexpr PetscReal bytes_for_factors = 48e6;
  const auto real = [](PetscInt value) { return static_cast<PetscReal>(value); };
  const PetscReal serial_effort =
      tape_.slices.effort_per_step * real(stretches_.front().top - stretches_.back().bottom);
  const PetscReal budget = affordable_loss(serial_effort) / 2;
  const StageFrame &frame = tape_.shared_frame(stretches_.front().top);
  const Handle<Vec> state = duplicate(solution_of(ts_));
  frame.put_state(state);
  double seconds = 0;
  comms_.together([&] {
    const CpuTimer timer(seconds);
    kit_.find_jacobian(frame.time(), state, frame.step_size(),
                       wishes_.tangent_steps ? std::numeric_limits<PetscReal>::infinity() : budget);
  });
  seconds_ += comms_.largest(seconds);
  const PetscReal per_step = kit_.factoring_effort + expected_chains * 2 * kit_.solving_effort *
                                                         real(count(stretches_) * count(given_));
  const auto affordable = [&] {
    const PetscReal steps =
        std::min({budget / per_step, bytes_for_factors / kit_.bytes_per_factorization, most_steps});
    return std::max<PetscInt>(static_cast<PetscInt>(steps), per_step < serial_effort / 2 ? 1 : 0);
  };
  side_by_side([&](Stretch &stretch) {
    if (kit_.jacobian) stretch.slice->follow(kit_, wishes_.tangent_steps.value_or(affordable()));
  });
}

void AdjointIteration::chain() {
  for (std::size_t cost = 0; cost < values_.size(); ++cost) check(VecCopy(given_[cost].state, values_[cost]));
  largest_.assign(values_.size(), std::numeric_limits<PetscReal>::min());
  double seconds = 0;
  for (std::size_t n = 0; n < stretches_.size(); ++n) {
    const Stretch &stretch = stretches_[n];
    if (stretch.slice) {
      const CpuTimer timer(seconds);
      for (std::size_t cost = 0; cost < values_.size(); ++cost)
        largest_[cost] = std::max(largest_[cost], norm(values_[cost]));
      stretch.slice->pass(values_);
    }
    if (n + 1 < stretches_.size() && stretches_[n + 1].owner == stretch.owner) continue;
    for (Vec value : values_)
      broadcast(comms_.time(), stretch.owner, WriteArray(value).data(), local_size(value));
  }
  reduce(comms_.time(), MPI_MAX, largest_.data(), largest_.size());
  seconds_ += comms_.largest(reduced(comms_.time(), MPI_SUM, seconds));
}

/// What is untried estimates the error of a start value. The tangent's misses on it add up along the chain,
/// and its effect on the parameters counts for more where the shares of the slices cancel.
PetscReal AdjointIteration::estimate_error() {
  // Gradients that have decayed further than this need not be right in every digit.
  constexpr PetscReal faint = 1e-8;
  constexpr PetscReal most_cancellation = 1e3;
  PetscReal error = 0;
  for (std::size_t cost = 0; cost < values_.size(); ++cost) {
    enum Sum { missed, shares, uncertain };
    std::array<PetscReal, 3> sums{};
    const Gradient total = given_[cost].zero();
    side_by_side([&](Stretch &stretch) {
      const AdjointSlice &slice = *stretch.slice;
      const PetscReal untried = slice.untried_share(cost, equation_.fields(), faint * largest_[cost]);
      error = std::max(error, untried);
      sums[missed] += untried * std::min<PetscReal>(1, 3 * slice.tangent_miss());
      if (total.parameters == nullptr) return;
      check(VecAXPY(total.parameters, 1, slice.parameter_share(cost)));
      sums[shares] += norm(slice.parameter_share(cost));
      sums[uncertain] += untried * norm(slice.parameter_share(cost));
    });
    reduce(comms_.time(), MPI_SUM, sums.data(), sums.size());
    error = std::max(error, sums[missed]);
    if (!is_finite(values_[cost]) || !std::isfinite(sums[shares]))
      error = std::numeric_limits<PetscReal>::infinity();
    if (total.parameters == nullptr) continue;
    sum_over_groups(comms_, total.parameters);
    const PetscReal size = std::max(norm(total.parameters), sums[shares] / most_cancellation);
    if (size > 0) error = std::max(error, sums[uncertain] / size);
  }
  return comms_.largest(error);
}

/// Each sweep makes one more slice exact, so beyond the middle it is cheaper to go on than to start again.
bool AdjointIteration::stalls() const {
  if (!std::isfinite(errors_.back()) || sweeps() > count(stretches_)) return true;
  return sweeps() >= 6 && 2 * sweeps() < count(stretches_) && errors_.back() > errors_[sweeps() - 4] / 2;
}

void AdjointIteration::gather(Vec integrals_before) {
  const Gradients gradients = gradients_of(ts_);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    check(VecCopy(values_[cost], gradients[cost].state));
    Vec parameters = gradients[cost].parameters;
    if (parameters == nullptr) continue;
    check(VecZeroEntries(parameters));
    for (const Stretch &stretch : stretches_)
      if (stretch.slice) check(VecAXPY(parameters, 1, stretch.slice->parameter_share(cost)));
    sum_over_groups(comms_, parameters);
    check(VecAXPY(parameters, 1, given_[cost].parameters));
  }
  if (integrals_before == nullptr) return;
  sum_over_groups(comms_, backward_integrals(ts_));
  check(VecAXPY(backward_integrals(ts_), 1, integrals_before));
}

bool AdjointIteration::run() {
  Handle<Vec> integrals_before;
  if (Vec integrals = backward_integrals(ts_)) {
    integrals_before = copy_of(integrals);
    check(VecZeroEntries(integrals));
  }
  if (wishes_.with_tangent) find_tangents();
  const GroupsApart apart;
  chain();
  do {
    side_by_side([](Stretch &stretch) { stretch.slice->sweep(); });
    chain();
    errors_.push_back(estimate_error());
    wishes_.listener(errors_.back());
    if (errors_.back() <= wishes_.rtol) {
      gather(integrals_before);
      return true;
    }
  } while (!stalls());
  return false;
}

} // namespace pintcast
