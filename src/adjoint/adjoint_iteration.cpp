#include "adjoint/adjoint_iteration.hpp"

#include "adjoint/tuning.hpp"
#include "coarse/solver_linearization.hpp"
#include "coarse/tuning.hpp"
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

AdjointIteration::AdjointIteration(TS ts, Tape &tape, PetscInt top, PetscInt bottom, TsMeter &meter,
                                   Options options)
    : ts_(ts), tape_(tape), comms_(*tape.comms()), options_(std::move(options)), equation_(ts), meter_(meter),
      given_(copies_of(gradients_of(ts))) {
  cut(top, bottom);
  chain_.emplace(comms_, stretches_, given_);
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
      stretch.slice = std::make_unique<AdjointSlice>(ts_, tape_, stretch.top, stretch.bottom, options_.rtol);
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
PetscReal AdjointIteration::cost_of_step() {
  const PetscInt top = stretches_.front().top;
  const StageFrame &frame = tape_.shared_frame(top);
  double seconds = 0;
  in_common([&] {
    const GroupsApart apart;
    const HiddenIntegrals hidden(ts_);
    speculatively(ts_,
                  [&] { seconds = seconds_of(comms_.space(), [&] { take_adjoint_step(ts_, top, frame); }); });
  });
  return meter_.prices.settle(comms_, Prices::adjoint_step, seconds);
}

void AdjointIteration::find_tangents() {
  AdjointFacts facts;
  facts.serial_cost =
      cost_of_step() * static_cast<PetscReal>(stretches_.front().top - stretches_.back().bottom);
  facts.slices = static_cast<PetscReal>(stretches_.size());
  facts.costs = static_cast<PetscReal>(given_.size());
  facts.steps = options_.tangent_steps;
  const StageFrame &frame = tape_.shared_frame(stretches_.front().top);
  const PetscReal time = frame.time();
  const PetscReal dt = frame.step_size();
  const Handle<Vec> state = duplicate(solution_of(ts_));
  frame.put_state(state);
  const Handle<Vec> rate = zeros_like(state);
  Prices &prices = meter_.prices;
  double seconds = 0;
  in_common([&] { seconds = equation_.time_function({0, time, dt}, state); });
  const PetscReal most_colors = facts.budget() / (2 * prices.settle(comms_, Prices::function, seconds));
  std::string why_not;
  in_common([&] {
    jacobian_ = ColoredJacobian::find(equation_, time, state, dt, facts.steps ? PETSC_MAX_REAL : most_colors,
                                      why_not);
  });
  if (comms_.largest(jacobian_ ? 0 : 1) > 0) return;

  double slowest = 0;
  side_by_side([&](Stretch &stretch) {
    const double started = cpu_seconds();
    facts.stiffness += std::ceil(stretch.slice->measure_stiffness(equation_, *jacobian_));
    slowest = std::max(slowest, cpu_seconds() - started);
  });
  facts.stiffness = reduced(comms_.time(), MPI_SUM, facts.stiffness);
  facts.jacobian_cost =
      prices.settle(comms_, Prices::adjoint_jacobian, jacobian_->mass_is_diagonal() ? slowest : 0);
  in_common([&] {
    const Handle<Mat> matrix = jacobian_->new_matrix();
    const Handle<Vec> product = duplicate(state);
    seconds = seconds_of(comms_.space(), [&] {
      check(MatMultTranspose(matrix, state, product));
      check(VecAXPY(product, 1, state));
    });
  });
  facts.product_cost = prices.settle(comms_, Prices::adjoint_product, seconds);
  const auto linearize = [&]() -> const Linearization * {
    const SolverLinearization::Trial trial{
        {time, state, rate}, 0.1 / dt, options_.tangent_solver, Direction::transposed};
    in_common([&] {
      linearization_ = SolverLinearization::of(jacobian_, true, equation_, meter_, trial, why_not);
    });
    if (comms_.largest(linearization_ ? 0 : 1) > 0) return nullptr;
    linearization_->settle_costs(comms_, prices, Prices::adjoint_jacobian);
    return linearization_.get();
  };
  plan_ = plan_tangents(*jacobian_, facts, linearize);
  side_by_side([&](Stretch &stretch) {
    if (plan_.steps > 0) stretch.slice->follow(equation_, *jacobian_, linearization_.get(), plan_);
  });
  choose_chain(facts);
}

/// Only an implicit step can leap for the price of a link.
void AdjointIteration::choose_chain(const AdjointFacts &facts) {
  if (plan_.steps == 0 || plan_.exponential) return;
  const PetscReal link = 2 * static_cast<PetscReal>(plan_.steps) * facts.costs *
                         linearization_->cost_of_solve(tuning::adjoint_rtol);
  const PetscReal saving =
      link * (facts.slices - static_cast<PetscReal>(AdjointChain::links_in_blocks(count(stretches_))));
  if (saving < linearization_->costs.of_operator() +
                   tuning::adjoint_block_saving * facts.serial_cost / facts.slices ||
      saving < tuning::negligible_cost)
    return;
  inform("the adjoint's chain goes by blocks, which saves ", saving);
  seconds_ += chain_->use_blocks(equation_, *linearization_);
}

/// What is untried estimates the error of a start value. The tangent's misses on it add up along the chain,
/// and its effect on the parameters counts for more where the shares of the slices cancel.
PetscReal AdjointIteration::estimate_error() {
  PetscReal error = 0;
  PetscReal most_untried = 0;
  for (std::size_t cost = 0; cost < given_.size(); ++cost) {
    enum Sum { missed, shares, uncertain };
    std::array<PetscReal, 3> sums{};
    const Gradient total = given_[cost].zero();
    side_by_side([&](Stretch &stretch) {
      const AdjointSlice &slice = *stretch.slice;
      const PetscReal untried =
          slice.untried_share(cost, equation_.fields(), tuning::faint_gradient * chain_->largest()[cost]);
      most_untried = std::max(most_untried, untried);
      sums[missed] += untried * std::min<PetscReal>(1, tuning::miss_margin * slice.tangent_miss());
      if (total.parameters == nullptr) return;
      check(VecAXPY(total.parameters, 1, slice.parameter_share(cost)));
      sums[shares] += norm(slice.parameter_share(cost));
      sums[uncertain] += std::max(untried * norm(slice.parameter_share(cost)), slice.parameter_doubt(cost));
    });
    reduce(comms_.time(), MPI_SUM, sums.data(), sums.size());
    error = std::max(error, sums[missed]);
    if (!is_finite(chain_->values()[cost]) || !std::isfinite(sums[shares]))
      error = std::numeric_limits<PetscReal>::infinity();
    if (total.parameters == nullptr) continue;
    sum_over_groups(comms_, total.parameters);
    const PetscReal own_size = norm(total.parameters);
    check(VecAXPY(total.parameters, 1, given_[cost].parameters));
    const PetscReal size =
        std::max(std::min(own_size, norm(total.parameters)), sums[shares] / tuning::most_cancellation);
    if (size > 0) error = std::max(error, tuning::parameter_caution * sums[uncertain] / size);
  }
  // The chain has corrected the gradient for the state, though not that for the parameters.
  most_untried = comms_.largest(most_untried);
  const PetscReal rate = most_untried / std::exchange(most_untried_, most_untried);
  const PetscReal defect =
      chain_->defect() * (given_[0].parameters != nullptr ? tuning::parameter_caution : 1);
  return std::max(comms_.largest(error) + defect,
                  most_untried * (rate < tuning::fast_adjoint_rate && given_[0].parameters == nullptr
                                      ? tuning::trusted_correction
                                      : 1));
}

/// Each sweep makes one more slice exact, so beyond the middle it is cheaper to go on than to start again.
bool AdjointIteration::stalls() const {
  if (!std::isfinite(errors_.back()) || sweeps() > count(stretches_) + 1) return true;
  return sweeps() >= tuning::sweeps_before_stall && 2 * sweeps() < count(stretches_) &&
         errors_.back() > errors_[sweeps() - 4] / 2;
}

PetscReal AdjointIteration::solver_noise() {
  PetscReal sum = 0;
  PetscReal squared_jumps = 0;
  side_by_side([&](Stretch &stretch) {
    const SolverNoise &noise = stretch.slice->noise();
    sum += noise.sum * std::min<PetscReal>(1, tuning::miss_margin * stretch.slice->drift());
    squared_jumps += noise.jumps * noise.jumps;
  });
  return comms_.largest(reduced(comms_.time(), MPI_SUM, sum) +
                        std::sqrt(reduced(comms_.time(), MPI_SUM, squared_jumps)));
}

void AdjointIteration::gather(Vec integrals_before) {
  const Gradients gradients = gradients_of(ts_);
  for (std::size_t cost = 0; cost < gradients.size(); ++cost) {
    check(VecCopy(chain_->values()[cost], gradients[cost].state));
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
  if (options_.with_tangent) find_tangents();
  const GroupsApart apart;
  seconds_ += chain_->run(equation_.fields());
  do {
    side_by_side([](Stretch &stretch) { stretch.slice->sweep(); });
    seconds_ += chain_->run(equation_.fields());
    const PetscReal error = estimate_error();
    if (chain_->has_blocks() && sweeps() > 0 && !(error <= tuning::slowest_block_rate * errors_.back())) {
      inform("the adjoint's blocks converge too slowly, and give way to the chain");
      chain_->drop_blocks();
    }
    errors_.push_back(error);
    options_.listener(errors_.back());
    if (errors_.back() <= options_.rtol) {
      gather(integrals_before);
      return true;
    }
  } while (!stalls());
  return false;
}

} // namespace pintcast
