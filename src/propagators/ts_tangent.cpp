#include "propagators/ts_tangent.hpp"

#include "parareal/judge.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"

namespace pintcast {
namespace {

const PetscReal sdirk_gamma = 1 - std::sqrt(0.5);
constexpr PetscReal memory_for_factors = 48e6;

/// Enough to choose the steps from, and for a long state no more than a Krylov basis.
PetscInt path_capacity(Vec like) {
  return std::clamp<PetscInt>(20000 / (global_size(like) / size_of(comm_of(like)) + 1), 25, 513);
}

} // namespace

TsTangent::TsTangent(CoarseKit &kit, const Slicing &slicing, Vec like, std::optional<PetscInt> steps)
    : kit_(kit), slicing_(slicing), given_steps_(steps), stage_(duplicate(like)),
      right_side_(duplicate(like)),
      explicit_(global_size(like) < slicing.slices() && size_of(comm_of(like)) == 1),
      preparing_((kit.jacobian->mass_is_diagonal() ? 1 : 2) * kit.factoring_effort),
      applying_(2 * kit.solving_effort), path_(path_capacity(like)) {
  if (explicit_) preparing_ += std::exchange(applying_, 0) * static_cast<PetscReal>(global_size(like));
  // Beside a fixed amount, about as much as the program's own solver holds.
  const PetscReal own =
      solves_directly(kit.equation.ts()) ? kit.bytes_per_factorization : 60 * kit.jacobian->nonzeros();
  most_factors_ = static_cast<PetscInt>(
      std::clamp((memory_for_factors + 1.5 * own) / kit.bytes_per_factorization, 1.0, 1e4));
}

/// For each interval of the path, how much the rate changes relative to itself since the start. That is about
/// the length of the interval in the time scale of the motion.
Reals TsTangent::turning_along_path() {
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  const PetscInt rows = local_size(stage_);
  copy_in(path_.state(intervals).data(), right_side_);
  Gauge(kit_.equation.fields(), right_side_).typical_entries(stage_, 1e-12);
  check(VecReciprocal(stage_));
  const ReadArray weights(stage_);
  Matrix squares(2, intervals);
  Reals last(rows);
  for (PetscInt j = 0; j < intervals; ++j) {
    const PetscScalar *from = path_.state(j).data();
    const PetscScalar *to = path_.state(j + 1).data();
    const PetscReal per_time = 1 / (times[j + 1] - times[j]);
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
  for (PetscInt j = 1; j < intervals; ++j)
    turning[j + 1] =
        turning[j] + std::sqrt(squares(1, j) / std::max({squares(0, j), squares(0, j - 1), floor}));
  return turning;
}

void TsTangent::follow(PetscInt slice, PetscReal fine_effort) {
  if (paths_kept_) return;
  Slice &own = slices_[slice];
  release(own);
  own = {};
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  own.resolved = true;
  if (intervals < 1) return;
  const Reals turning = turning_along_path();
  const PetscReal total = turning.back();

  // Accuracy is bought while it is cheap beside the fine steps; to follow the path at all may cost more.
  const auto slices = static_cast<PetscReal>(slicing_.slices());
  const PetscReal per_step = preparing_ + (slicing_.adaptive() ? 2 : 1) * slices * applying_;
  const PetscReal affordable = std::max(fine_effort, affordable_loss(0)) / per_step;
  PetscReal wanted =
      std::max(std::min(2 + total / 0.05, 0.2 * affordable), std::min(0.5 + total, affordable));
  if (!explicit_) wanted = std::min(wanted, static_cast<PetscReal>(most_factors_));
  const PetscInt steps = std::clamp<PetscInt>(given_steps_.value_or(std::lround(wanted)), 1, intervals);
  own.resolved = total <= 1.5 * static_cast<PetscReal>(steps);

  const auto position = [&](PetscInt j) {
    return (turning[j] + static_cast<PetscReal>(j) / static_cast<PetscReal>(intervals) * (1 + total)) /
           (1 + 2 * total);
  };
  for (PetscInt step = 1, from = 0; step <= steps; ++step) {
    PetscInt to = from + 1;
    const PetscReal goal = static_cast<PetscReal>(step) / static_cast<PetscReal>(steps);
    while (to < intervals - (steps - step) && (step == steps || position(to) + position(to + 1) < 2 * goal))
      ++to;
    Node node{(times[from] + times[to]) / 2, times[to] - times[from], duplicate(stage_), duplicate(stage_)};
    path_.interpolate(node.time, 2, node.state);
    copy_in(path_.state(to).data(), node.rate);
    axpy(local_size(stage_), -1, path_.state(from).data(), WriteArray(node.rate).data());
    check(VecScale(node.rate, 1 / node.length));
    own.nodes.push_back(std::move(node));
    from = to;
  }
}

Tangent::Outlook TsTangent::outlook(PetscInt slice) const {
  const auto found = slices_.find(slice);
  if (found == slices_.end()) return {};
  const auto steps = static_cast<PetscReal>(found->second.nodes.size());
  return {found->second.resolved, steps, paths_kept_ ? 0 : steps * preparing_, steps * applying_ + 1000};
}

TsTangent::Factored TsTangent::factor(const Node &node) {
  OwnJacobian &jacobian = *kit_.jacobian;
  Factored factored;
  if (spare_.empty()) {
    CoarseKit::System system = kit_.take_system();
    factored.matrix = std::move(system.matrix);
    factored.solver = std::move(system.solver);
    if (!jacobian.mass_is_diagonal())
      factored.mass = jacobian.new_matrix();
    else if (!kit_.equation.has_unit_mass())
      factored.mass_diagonal = duplicate(stage_);
  } else {
    factored = std::move(spare_.back());
    spare_.pop_back();
  }
  const OwnJacobian::Point point{node.time, node.state, node.rate};
  factored.shift = 1 / (sdirk_gamma * node.length);
  jacobian.evaluate(point, 1, factored.shift, factored.matrix);
  CoarseKit::factor(factored.solver);
  if (factored.mass != nullptr) {
    // The residual is nearly linear in the rate, so a long difference is the more exact.
    jacobian.evaluate(point, 0, 1e4 * factored.shift, factored.mass);
    check(MatScale(factored.mass, 1e-4 / factored.shift));
  }
  if (factored.mass_diagonal != nullptr)
    jacobian.mass_diagonal(point, factored.shift, factored.mass_diagonal);
  ++kit_.meter.counted.steps;
  return factored;
}

void TsTangent::step(const Factored &factored, Vec change) {
  const auto solve_from = [&](Vec known, Vec result) {
    if (factored.mass != nullptr)
      check(MatMult(factored.mass, known, right_side_));
    else if (factored.mass_diagonal != nullptr)
      check(VecPointwiseMult(right_side_, factored.mass_diagonal, known));
    else
      check(VecCopy(known, right_side_));
    kit_.solve(factored.solver, right_side_, result);
  };
  // Both right sides lack the factor `shift`, which the combinations make up for.
  const PetscReal carried = (1 - sdirk_gamma) / sdirk_gamma;
  solve_from(change, stage_);
  check(VecAXPBY(stage_, (1 - carried) * factored.shift, carried * factored.shift * factored.shift, change));
  solve_from(stage_, change);
}

void TsTangent::release(Slice &slice) {
  factors_in_use_ -= count(slice.factors);
  for (Factored &factored : slice.factors) spare_.push_back(std::move(factored));
  slice.factors.clear();
}

void TsTangent::prepare(PetscInt slice, bool due) {
  const Logged logged(Event::coarse);
  Slice &own = slices_[slice];
  if (due && last_prepared_ != slice && slices_[last_prepared_].borrowed) release(slices_[last_prepared_]);
  if (own.factors.size() == own.nodes.size() || own.derivative.size() > 0) return;
  own.borrowed = !explicit_ && factors_in_use_ + count(own.nodes) > most_factors_;
  if (own.borrowed && !due) return;
  last_prepared_ = slice;
  release(own);
  const PetscInt rows = local_size(stage_);
  Matrix derivative = explicit_ ? Matrix::identity(rows) : Matrix();
  const Handle<Vec> column = explicit_ ? duplicate(stage_) : Handle<Vec>();
  kit_.equation.speculate([&] {
    for (const Node &node : own.nodes) {
      own.factors.push_back(factor(node));
      ++factors_in_use_;
      for (PetscInt j = 0; j < derivative.columns(); ++j) {
        copy_in(derivative.column(j), column);
        step(own.factors.back(), column);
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
  for (const Factored &factored : own.factors) step(factored, change);
}

} // namespace pintcast
