#include "coarse/ts_tangent.hpp"

#include "coarse/tuning.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

/// That of the L-stable method of second order, moved to repeat the first-order error of a fine theta method.
PetscReal diagonal_for(const TsEquation &equation, const Slicing &slicing, PetscInt slice, PetscReal length) {
  const std::optional<ThetaFormula> formula = slicing.adaptive() ? std::nullopt : equation.theta_formula();
  const PetscReal lag = formula ? std::clamp<PetscReal>(formula->theta - 0.5, 0, 0.5) : 0;
  return 1 - std::sqrt(0.5 - lag * std::min<PetscReal>(0.5, slicing.boundary(slice).dt / length));
}

/// What solves and kept operators leave stays below the error of the steps themselves.
PetscReal rtol_for(PetscReal steps) {
  return std::max(tuning::accurate_rtol, tuning::loose_rtol / (steps * steps));
}
PetscReal slack_for(PetscReal steps, PetscInt slices) {
  return std::max(tuning::same_operator, tuning::slack_of_window / (steps * static_cast<PetscReal>(slices)));
}

/// Where making its columns costs less than a chain, and a product with them less than a step's two solves.
bool is_better_as_matrix(const Linearization &linearization, const Slicing &slicing, Vec like) {
  const auto rows = static_cast<PetscReal>(global_size(like));
  return global_size(like) < slicing.slices() && size_of(comm_of(like)) == 1 &&
         rows * rows * tuning::seconds_per_number < 2 * linearization.cost_of_solve(tuning::loose_rtol);
}

/// Enough to choose the steps from. A long state gets no more than a Krylov basis, and a very long one less.
PetscInt path_capacity(Vec like) {
  const PetscInt rows = global_size(like) / size_of(comm_of(like)) + 1;
  return std::clamp<PetscInt>(20000 / rows, std::clamp<PetscInt>(1000000 / rows, 7, 25), 513);
}

} // namespace

TsTangent::TsTangent(CoarseSide &side, const Slicing &slicing, Vec like, std::optional<PetscInt> steps)
    : side_(side), slicing_(slicing), given_steps_(steps), stage_(duplicate(like)),
      right_side_(duplicate(like)), explicit_(is_better_as_matrix(*side.linearization, slicing, like)),
      path_(path_capacity(like)) {
  const Linearization &linearization = *side.linearization;
  most_factors_ = static_cast<PetscInt>(
      std::min(tuning::bytes_for_factors / linearization.bytes + tuning::share_of_program_bytes, 1e4));
}

PetscReal TsTangent::shift_across(const TsEquation &equation, const Slicing &slicing, PetscInt slice) {
  const PetscReal length = slicing.length_of(slice);
  return 1 / (diagonal_for(equation, slicing, slice, length) * length);
}

PetscReal TsTangent::diagonal_like_fine_steps(PetscInt slice, PetscReal length) const {
  return diagonal_for(side_.equation, slicing_, slice, length);
}

CostEstimate TsTangent::cost_of(PetscReal steps) const {
  const Linearization &linearization = *side_.linearization;
  const PetscReal operators = linearization.is_constant() && !slicing_.adaptive() ? 1 : steps;
  const PetscReal preparing = operators * linearization.costs.of_operator();
  const PetscReal applying = 2 * steps * linearization.cost_of_solve(rtol_for(steps));
  if (!explicit_) return {false, steps, preparing, applying};
  return {false, steps, preparing + applying * static_cast<PetscReal>(global_size(stage_)), 0};
}

/// For each point of the path, how much the rate has changed relative to itself since the start. That is
/// about the time in the scale of the motion. Rates span a few steps, since single steps may zigzag.
Reals TsTangent::turning_along_path() {
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  const PetscInt rows = local_size(stage_);
  copy_in(path_.state(intervals).data(), right_side_);
  FieldNorm(side_.equation.fields(), right_side_).typical_entries(stage_, 1e-12);
  check(VecReciprocal(stage_));
  const ReadArray weights(stage_);
  const PetscInt stride = std::max<PetscInt>(1, (intervals >= 16  ? 4
                                                 : intervals >= 6 ? 2
                                                                  : 1) /
                                                    path_.stride());
  const PetscInt spans = intervals / stride;
  Matrix squares(2, spans);
  Reals last(rows);
  for (PetscInt j = 0; j < spans; ++j) {
    const PetscInt first = j * stride;
    const PetscScalar *from = path_.state(first).data();
    const PetscScalar *to = path_.state(first + stride).data();
    const PetscReal per_time = 1 / (times[first + stride] - times[first]);
    PetscReal speed = 0;
    PetscReal bend = 0;
    for (PetscInt i = 0; i < rows; ++i) {
      const PetscScalar rate = (to[i] - from[i]) * per_time * weights.data()[i];
      speed += rate * rate;
      bend += (rate - last[i]) * (rate - last[i]);
      last[i] = rate;
    }
    squares(0, j) = speed;
    squares(1, j) = bend;
  }
  reduce(comm_of(stage_.get()), MPI_SUM, squares.data(), squares.size());
  // Slower motion is noise, or too little to change the Jacobian.
  const PetscReal slowest = 1e-4 / (times.back() - times.front());
  const PetscReal floor = slowest * slowest * static_cast<PetscReal>(global_size(stage_));
  Reals turning(intervals + 1);
  for (PetscInt i = 0; spans > 1 && i < intervals; ++i) {
    const PetscInt j = std::clamp<PetscInt>((i + stride / 2) / stride, 1, spans - 1);
    const PetscReal turn = std::sqrt(squares(1, j) / std::max({squares(0, j), squares(0, j - 1), floor}));
    turning[i + 1] = turning[i] + turn / static_cast<PetscReal>(stride);
  }
  return turning;
}

TsTangent::Node TsTangent::node_between(PetscInt slice, PetscReal from, PetscReal to) {
  const PetscInt rows = local_size(stage_);
  Node node{(from + to) / 2, to - from, diagonal_for(side_.equation, slicing_, slice, to - from), Reals(rows),
            Reals(rows)};
  path_.interpolate(node.time, 2, stage_);
  copy_out(stage_, node.state.data());
  for (const PetscReal end : {to, from}) {
    path_.interpolate(end, 2, stage_);
    axpy(rows, (end == to ? 1 : -1) / node.length, ReadArray(stage_).data(), node.rate.data());
  }
  return node;
}

/// Half of the steps go by the turning, and half by the fine steps. Even ones may share an operator.
std::vector<TsTangent::Node> TsTangent::nodes_along_path(PetscInt slice, const Reals &turning,
                                                         PetscInt steps) {
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  const auto position = [&, total = turning.back()](PetscInt j) {
    return (turning[j] + static_cast<PetscReal>(j) / static_cast<PetscReal>(intervals) * (1 + total)) /
           (1 + 2 * total);
  };
  std::vector<Node> nodes;
  if (side_.linearization->reuses_operators() && !slicing_.adaptive()) {
    const PetscReal length = (times.back() - times.front()) / static_cast<PetscReal>(steps);
    for (PetscReal from = times.front(); count(nodes) < steps; from += length)
      nodes.push_back(node_between(slice, from, from + length));
    return nodes;
  }
  for (PetscInt step = 1, from = 0; step <= steps; ++step) {
    PetscInt to = from + 1;
    const PetscReal goal = static_cast<PetscReal>(step) / static_cast<PetscReal>(steps);
    while (to < intervals - (steps - step) && (step == steps || position(to) + position(to + 1) < 2 * goal))
      ++to;
    nodes.push_back(node_between(slice, times[from], times[to]));
    from = to;
  }
  return nodes;
}

/// The controller must know it before the first estimate, for a constant operator costs nothing to prepare.
void TsTangent::test_constancy(const Node &node) {
  copy_in(node.state.data(), stage_);
  copy_in(node.rate.data(), right_side_);
  try {
    side_.equation.speculate([&] { side_.linearization->test_constancy({node.time, stage_, right_side_}); });
  } catch (const PropagationFailure &) {
    // The tangent will meet the same failure, and report it.
  }
}

void TsTangent::follow(PetscInt slice, PetscReal fine_cost) {
  Slice &own = slices_[slice];
  release(own);
  own = {};
  const PetscInt intervals = count(path_.times()) - 1;
  if (intervals < 1) return;
  const Reals turning = turning_along_path();
  own.turning = turning.back();
  own.fine_cost = fine_cost;
  if (side_.linearization->reuses_operators())
    test_constancy(node_between(slice, path_.times().front(), path_.times().back()));

  // Accuracy is bought while it is cheap beside the fine steps; to follow the path at all may cost more.
  const PetscReal accurate = 2 + own.turning / tuning::turning_per_step;
  const auto on_critical_path = [&](PetscReal steps) {
    const CostEstimate cost = cost_of(steps);
    return cost.preparing + static_cast<PetscReal>(slicing_.slices()) * cost.applying;
  };
  const PetscReal affordable =
      std::max(fine_cost, affordable_loss(0)) / (on_critical_path(2) - on_critical_path(1));
  const PetscReal fewest = std::min(0.5 + own.turning, affordable);
  for (const Accuracy accuracy : {low_accuracy, high_accuracy}) {
    PetscReal wanted = std::max(fewest, accuracy == low_accuracy
                                            ? std::min(accurate, tuning::low_accuracy_share * affordable)
                                            : std::min(tuning::high_accuracy_steps * accurate,
                                                       tuning::high_accuracy_share * affordable));
    if (!explicit_ && !side_.linearization->is_constant())
      wanted = std::min(wanted, static_cast<PetscReal>(most_factors_));
    own.nodes[accuracy] = nodes_along_path(
        slice, turning, std::clamp<PetscInt>(given_steps_.value_or(std::lround(wanted)), 1, intervals));
  }
}

CostEstimate TsTangent::tangent_cost(PetscInt slice, Accuracy accuracy) const {
  const auto found = slices_.find(slice);
  if (found == slices_.end()) return {};
  const Slice &own = found->second;
  const auto steps = static_cast<PetscReal>(own.nodes[accuracy].size());
  CostEstimate cost = cost_of(steps);
  cost.constant = side_.linearization->is_constant();
  cost.resolved = own.turning <= tuning::most_turning_per_step * steps || cost.constant;
  const PetscReal refining =
      refined_step_solves * steps * side_.linearization->cost_of_solve(tuning::refined_rtol);
  if (!explicit_ && steps <= tuning::most_refined_steps && refining < own.fine_cost) cost.refining = refining;
  if (const std::vector<Node> &nodes = own.nodes[accuracy];
      cost.constant && !explicit_ && !slicing_.adaptive() && !nodes.empty() &&
      side_.linearization->has_operator(1 / (nodes[0].diagonal * nodes[0].length)))
    cost.preparing = 0;
  if (paths_kept_ && own.accuracy == accuracy) cost.preparing = 0;
  return cost;
}

std::shared_ptr<ShiftedOperator> TsTangent::factor(const std::vector<Node> &nodes, std::size_t index) {
  const Node &node = nodes[index];
  copy_in(node.state.data(), stage_);
  copy_in(node.rate.data(), right_side_);
  ++side_.meter.counted.steps;
  Linearization &linearization = *side_.linearization;
  // Tests at both ends of a slice show whether a constant operator still is. The middle has had its test.
  const bool inner = nodes.size() == 1 || (index > 0 && index + 1 < nodes.size());
  const PetscReal slack = inner && linearization.is_constant()
                              ? PETSC_MAX_REAL
                              : slack_for(static_cast<PetscReal>(nodes.size()), slicing_.slices());
  return linearization.at({node.time, stage_, right_side_}, 1 / (node.diagonal * node.length), {true, slack});
}

void TsTangent::step(const Slice &slice, std::size_t index, ShiftedOperator &shifted, Vec change) {
  const std::vector<Node> &nodes = slice.nodes[slice.accuracy];
  sdirk_step(shifted, nodes[index].diagonal, Direction::forward,
             rtol_for(static_cast<PetscReal>(nodes.size())), change, stage_);
}

void TsTangent::release(Slice &slice) {
  factors_in_use_ -= count(slice.factors);

  slice.factors.clear();
}

void TsTangent::prepare(PetscInt slice, Accuracy accuracy, bool due) {
  const Logged logged(Event::coarse);
  Slice &own = slices_[slice];
  if (due && last_prepared_ != slice && slices_[last_prepared_].borrowed) release(slices_[last_prepared_]);
  const std::vector<Node> &nodes = own.nodes[accuracy];
  if (std::exchange(own.accuracy, accuracy) != accuracy) {
    release(own);
    own.derivative = {};
  }
  if (own.factors.size() == nodes.size() || own.derivative.size() > 0) return;
  own.borrowed =
      !explicit_ && !side_.linearization->is_constant() && factors_in_use_ + count(nodes) > most_factors_;
  if (own.borrowed && !due) return;
  last_prepared_ = slice;
  release(own);
  if (!explicit_ && !side_.linearization->is_constant()) side_.linearization->expect_operators(count(nodes));
  const PetscInt rows = local_size(stage_);
  Matrix derivative = explicit_ ? Matrix::identity(rows) : Matrix();
  const Handle<Vec> column = explicit_ ? duplicate(stage_) : Handle<Vec>();
  side_.equation.speculate([&] {
    for (std::size_t index = 0; index < nodes.size(); ++index) {
      own.factors.push_back(factor(nodes, index));
      ++factors_in_use_;
      for (PetscInt j = 0; j < derivative.columns(); ++j) {
        copy_in(derivative.column(j), column);
        step(own, index, *own.factors.back(), column);
        copy_out(column, derivative.column(j));
      }
      if (explicit_) release(own);
    }
  });
  own.derivative = std::move(derivative);
}

void TsTangent::apply(PetscInt slice, Vec change) {
  const Logged logged(Event::coarse);
  const Slice &own = slices_[slice];
  if (own.derivative.size() > 0) {
    const Matrix result = multiply(own.derivative, {ReadArray(change).data(), own.derivative.rows(), 1});
    return copy_in(result.data(), change);
  }
  side_.equation.speculate([&] {
    for (std::size_t index = 0; index < own.factors.size(); ++index)
      step(own, index, *own.factors[index], change);
  });
}

void TsTangent::apply_refined(PetscInt slice, Vec change) {
  const Logged logged(Event::coarse);
  const Slice &own = slices_[slice];
  side_.equation.speculate([&] {
    for (std::size_t index = 0; index < own.factors.size(); ++index)
      refined_step(*own.factors[index], own.nodes[own.accuracy][index].diagonal, tuning::refined_rtol, change,
                   stage_);
  });
}

} // namespace pintcast
