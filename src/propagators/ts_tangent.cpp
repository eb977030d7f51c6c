#include "propagators/ts_tangent.hpp"

#include "parareal/judge.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"
#include "support/memory_pages.hpp"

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

/// For each point of the path, how much the rate has changed relative to itself since the start. That is
/// about the time in the scale of the motion. Rates span a few steps, since single steps may zigzag.
Reals TsTangent::turning_along_path() {
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  const PetscInt rows = local_size(stage_);
  copy_in(path_.state(intervals).data(), right_side_);
  Gauge(kit_.equation.fields(), right_side_).typical_entries(stage_, 1e-12);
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

/// Half of the steps go by the turning, and half by the fine steps.
std::vector<TsTangent::Node> TsTangent::nodes_along_path(const Reals &turning, PetscInt steps) {
  const Reals &times = path_.times();
  const PetscInt intervals = count(times) - 1;
  const PetscInt rows = local_size(stage_);
  const auto position = [&, total = turning.back()](PetscInt j) {
    return (turning[j] + static_cast<PetscReal>(j) / static_cast<PetscReal>(intervals) * (1 + total)) /
           (1 + 2 * total);
  };
  std::vector<Node> nodes;
  for (PetscInt step = 1, from = 0; step <= steps; ++step) {
    PetscInt to = from + 1;
    const PetscReal goal = static_cast<PetscReal>(step) / static_cast<PetscReal>(steps);
    while (to < intervals - (steps - step) && (step == steps || position(to) + position(to + 1) < 2 * goal))
      ++to;
    Node node{(times[from] + times[to]) / 2, times[to] - times[from], Reals(rows), Reals(rows)};
    path_.interpolate(node.time, 2, stage_);
    copy_out(stage_, node.state.data());
    axpy(rows, 1 / node.length, path_.state(to).data(), node.rate.data());
    axpy(rows, -1 / node.length, path_.state(from).data(), node.rate.data());
    nodes.push_back(std::move(node));
    from = to;
  }
  return nodes;
}

void TsTangent::follow(PetscInt slice, PetscReal fine_effort) {
  Slice &own = slices_[slice];
  release(own);
  own = {};
  const PetscInt intervals = count(path_.times()) - 1;
  if (intervals < 1) return;
  const Reals turning = turning_along_path();
  own.turning = turning.back();

  // Accuracy is bought while it is cheap beside the fine steps; to follow the path at all may cost more.
  const PetscReal per_step = preparing_ + static_cast<PetscReal>(slicing_.slices()) * applying_;
  const PetscReal affordable = std::max(fine_effort, affordable_loss(0)) / per_step;
  const PetscReal fewest = std::min(0.5 + own.turning, affordable);
  const PetscReal accurate = 2 + own.turning / 0.05;
  for (const Care care : {brisk, thorough}) {
    PetscReal wanted = std::max(fewest, care == brisk ? std::min(accurate, 0.15 * affordable)
                                                      : std::min(4 * accurate, 0.5 * affordable));
    if (!explicit_) wanted = std::min(wanted, static_cast<PetscReal>(most_factors_));
    own.nodes[care] = nodes_along_path(
        turning, std::clamp<PetscInt>(given_steps_.value_or(std::lround(wanted)), 1, intervals));
  }
}

Tangent::Outlook TsTangent::outlook(PetscInt slice, Care care) const {
  const auto found = slices_.find(slice);
  if (found == slices_.end()) return {};
  const Slice &own = found->second;
  const auto steps = static_cast<PetscReal>(own.nodes[care].size());
  const bool prepared = paths_kept_ && own.care == care;
  return {own.turning <= 1.5 * steps, steps, prepared ? 0 : steps * preparing_, steps * applying_ + 1000};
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
  copy_in(node.state.data(), stage_);
  copy_in(node.rate.data(), right_side_);
  const OwnJacobian::Point point{node.time, stage_, right_side_};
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

void TsTangent::prepare(PetscInt slice, Care care, bool due) {
  const Logged logged(Event::coarse);
  Slice &own = slices_[slice];
  if (due && last_prepared_ != slice && slices_[last_prepared_].borrowed) release(slices_[last_prepared_]);
  const std::vector<Node> &nodes = own.nodes[care];
  if (std::exchange(own.care, care) != care) {
    release(own);
    own.derivative = {};
  }
  if (own.factors.size() == nodes.size() || own.derivative.size() > 0) return;
  own.borrowed = !explicit_ && factors_in_use_ + count(nodes) > most_factors_;
  if (own.borrowed && !due) return;
  last_prepared_ = slice;
  release(own);
  if (!explicit_ && nodes.size() > spare_.size())
    expect_allocations(static_cast<PetscReal>(nodes.size() - spare_.size()) *
                       (2e4 + kit_.bytes_per_factorization));
  const PetscInt rows = local_size(stage_);
  Matrix derivative = explicit_ ? Matrix::identity(rows) : Matrix();
  const Handle<Vec> column = explicit_ ? duplicate(stage_) : Handle<Vec>();
  kit_.equation.speculate([&] {
    for (const Node &node : nodes) {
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
