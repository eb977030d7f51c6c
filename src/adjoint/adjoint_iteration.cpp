#include "adjoint/adjoint_iteration.hpp"

#include "internals/adjoints.hpp"
#include "internals/recovery.hpp"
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
      stretch.slice = std::make_unique<AdjointSlice>(ts_, tape_, stretch.top, stretch.bottom, wishes_.rtol);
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

void AdjointIteration::in_common(const std::function<void()> &work) {
  double seconds = 0;
  comms_.together([&] {
    const CpuTimer timer(seconds);
    work();
  });
  seconds_ += comms_.largest(seconds);
}

/// The adjoint of an explicit step needs Jacobians, and may cost many forward steps.
PetscReal AdjointIteration::effort_of_step() {
  const PetscInt top = stretches_.front().top;
  const StageFrame &frame = tape_.shared_frame(top);
  PetscReal effort = 0;
  in_common([&] {
    const GroupsApart apart;
    const HiddenIntegrals hidden(ts_);
    const PetscReal before = meter_.reading().effort;
    speculatively(ts_, [&] { take_adjoint_step(ts_, top, frame); });
    effort = meter_.reading().effort - before;
  });
  return std::max(comms_.largest(effort), tape_.slices.effort_per_step / 2);
}

void AdjointIteration::find_tangents() {
  AdjointFacts facts;
  facts.serial_effort =
      effort_of_step() * static_cast<PetscReal>(stretches_.front().top - stretches_.back().bottom);
  facts.slices = static_cast<PetscReal>(stretches_.size());
  facts.costs = static_cast<PetscReal>(given_.size());
  facts.steps = wishes_.tangent_steps;
  const StageFrame &frame = tape_.shared_frame(stretches_.front().top);
  const PetscReal time = frame.time();
  const PetscReal dt = frame.step_size();
  const Handle<Vec> state = duplicate(solution_of(ts_));
  frame.put_state(state);
  const PetscReal most_effort = facts.steps ? std::numeric_limits<PetscReal>::infinity() : facts.budget();
  std::string why_not;
  in_common(
      [&] { kit_.jacobian = OwnJacobian::find(equation_, meter_, time, state, dt, most_effort, why_not); });
  if (comms_.largest(kit_.jacobian ? 0 : 1) > 0) return;

  side_by_side([&](Stretch &stretch) {
    const PetscReal before = meter_.reading().effort;
    facts.stiffness += std::ceil(stretch.slice->measure_stiffness(kit_));
    facts.jacobian_effort = std::max(facts.jacobian_effort, meter_.reading().effort - before);
  });
  facts.stiffness = reduced(comms_.time(), MPI_SUM, facts.stiffness);
  facts.jacobian_effort = comms_.largest(facts.jacobian_effort);
  in_common(
      [&] { plan_ = plan_tangents(kit_, facts, [&] { kit_.find_jacobian(time, state, dt, most_effort); }); });
  side_by_side([&](Stretch &stretch) {
    if (plan_.steps > 0) stretch.slice->follow(kit_, plan_);
  });
}

void AdjointIteration::recall() {
  constexpr PetscInt most_kept_costs = 8;
  enum Column { times, lengths, tangents, columns };
  Matrix table(count(stretches_), columns);
  side_by_side([&](Stretch &stretch) {
    const TapePath::Piece whole = stretch.slice->path().pieces(1).front();
    table(knot_of(stretch), times) = whole.start + whole.length;
    table(knot_of(stretch), lengths) = whole.length;
    table(knot_of(stretch), tangents) =
        static_cast<PetscReal>((stretch.slice->has_tangent() ? plan_ : TangentPlan()).code());
  });
  reduce(comms_.time(), MPI_SUM, table.data(), table.size());
  std::vector<KeptAdjoints::Knot> knots(stretches_.size());
  for (const Stretch &stretch : stretches_) {
    const PetscInt n = knot_of(stretch);
    knots[n] = {table(n, times), table(n, lengths), static_cast<PetscInt>(table(n, tangents)), stretch.owner};
  }
  in_common([&] {
    for (PetscInt cost = 0; cost < std::min(count(given_), most_kept_costs); ++cost)
      kept_.emplace_back(ts_, comms_, wishes_.memory, cost, knots);
  });
  PetscInt fewest = PETSC_MAX_INT;
  side_by_side([&](Stretch &stretch) {
    const Handle<Vec> state = stretch.slice->state();
    for (std::size_t cost = 0; cost < kept_.size(); ++cost) {
      std::vector<DefectSample> samples = kept_[cost].samples_at(knot_of(stretch), state);
      fewest = std::min(fewest, count(samples));
      stretch.slice->expect(cost, {std::move(samples), state, has_cost_integral(ts_)});
    }
  });
  learned_from_ = static_cast<PetscInt>(-comms_.largest(-static_cast<PetscReal>(fewest)));
}

void AdjointIteration::keep() {
  for (std::size_t cost = 0; cost < kept_.size(); ++cost) {
    std::vector<DefectSample> samples(stretches_.size());
    side_by_side([&](Stretch &stretch) { samples[knot_of(stretch)] = stretch.slice->sample(cost); });
    in_common([&] { kept_[cost].keep(samples); });
  }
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
  // What is untried may act on the parameters more strongly than all that was tried.
  constexpr PetscReal caution = 3;
  PetscReal error = 0;
  PetscReal most_untried = 0;
  for (std::size_t cost = 0; cost < values_.size(); ++cost) {
    enum Sum { missed, shares, uncertain };
    std::array<PetscReal, 3> sums{};
    const Gradient total = given_[cost].zero();
    side_by_side([&](Stretch &stretch) {
      const AdjointSlice &slice = *stretch.slice;
      const PetscReal untried = slice.untried_share(cost, equation_.fields(), faint * largest_[cost]);
      most_untried = std::max(most_untried, untried);
      sums[missed] += untried * std::min<PetscReal>(1, 3 * slice.tangent_miss());
      if (total.parameters == nullptr) return;
      check(VecAXPY(total.parameters, 1, slice.parameter_share(cost)));
      sums[shares] += norm(slice.parameter_share(cost));
      sums[uncertain] += std::max(untried * norm(slice.parameter_share(cost)), slice.parameter_doubt(cost));
    });
    reduce(comms_.time(), MPI_SUM, sums.data(), sums.size());
    error = std::max(error, sums[missed]);
    if (!is_finite(values_[cost]) || !std::isfinite(sums[shares]))
      error = std::numeric_limits<PetscReal>::infinity();
    if (total.parameters == nullptr) continue;
    sum_over_groups(comms_, total.parameters);
    const PetscReal own_size = norm(total.parameters);
    check(VecAXPY(total.parameters, 1, given_[cost].parameters));
    const PetscReal size =
        std::max(std::min(own_size, norm(total.parameters)), sums[shares] / most_cancellation);
    if (size > 0) error = std::max(error, caution * sums[uncertain] / size);
  }
  // The chain has corrected the gradient for the state, though not that for the parameters. That is trusted
  // for a digit, if the last correction gained two.
  most_untried = comms_.largest(most_untried);
  const PetscReal rate = most_untried / std::exchange(most_untried_, most_untried);
  return std::max(comms_.largest(error),
                  most_untried * (rate < 0.01 && given_[0].parameters == nullptr ? 0.1 : 1));
}

/// Each sweep makes one more slice exact, so beyond the middle it is cheaper to go on than to start again.
bool AdjointIteration::stalls() const {
  if (!std::isfinite(errors_.back()) || sweeps() > count(stretches_) + 1) return true;
  return sweeps() >= 6 && 2 * sweeps() < count(stretches_) && errors_.back() > errors_[sweeps() - 4] / 2;
}

PetscReal AdjointIteration::solver_noise() {
  PetscReal sum = 0;
  PetscReal squared_jumps = 0;
  side_by_side([&](Stretch &stretch) {
    const SolverNoise &noise = stretch.slice->noise();
    sum += noise.sum * std::min<PetscReal>(1, 3 * stretch.slice->drift());
    squared_jumps += noise.jumps * noise.jumps;
  });
  return comms_.largest(reduced(comms_.time(), MPI_SUM, sum) +
                        std::sqrt(reduced(comms_.time(), MPI_SUM, squared_jumps)));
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
  if (!wishes_.memory.empty() && stretches_.size() > 1) recall();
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
    // The memory's start values were farther off than zero, and would leave their round-off in the result.
    if (sweeps() == 1 && learned_from_ > 0 && most_untried_ > 2) {
      side_by_side([](Stretch &stretch) { stretch.slice->start_again(); });
      most_untried_ = std::numeric_limits<PetscReal>::min();
      chain();
    }
  } while (!stalls());
  return false;
}

} // namespace pintcast
