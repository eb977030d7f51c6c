#include "adjoint/adjoint_chain.hpp"

#include "adjoint/tuning.hpp"
#include "coarse/tuning.hpp"
#include "parareal/tuning.hpp"
#include "support/clock.hpp"

namespace pintcast {
namespace {

PetscInt span_for(PetscInt stretches) {
  return static_cast<PetscInt>(std::max(1L, std::lround(std::sqrt(static_cast<PetscReal>(stretches) / 2))));
}

/// Zeros, if there are none so far.
AdjointChain::Values &values_like(const AdjointChain::Values &like, AdjointChain::Values &values) {
  while (values.size() < like.size()) values.push_back(zeros_like(like[0]));
  return values;
}

void copy_values(const AdjointChain::Values &from, AdjointChain::Values &to) {
  values_like(from, to);
  for (std::size_t cost = 0; cost < from.size(); ++cost) check(VecCopy(from[cost], to[cost]));
}

} // namespace

AdjointChain::AdjointChain(const SpaceTime &comms, std::vector<Stretch> &stretches, const Gradients &given)
    : comms_(comms), stretches_(stretches), given_(given), span_(count(stretches)) {
  for (const Gradient &gradient : given) values_.push_back(duplicate(gradient.state));
}

PetscInt AdjointChain::links_in_blocks(PetscInt stretches) {
  return 2 * span_for(stretches) + stretches / span_for(stretches);
}

double AdjointChain::use_blocks(TsEquation &equation, Linearization &linearization) {
  equation_ = &equation;
  span_ = span_for(count(stretches_));
  Reals lengths(blocks());
  for (PetscInt n = 0; n < count(stretches_); ++n)
    if (owns(n)) lengths[n / span_] += stretches_[n].slice->path().pieces(1).front().length;
  reduce(comms_.time(), MPI_SUM, lengths.data(), lengths.size());
  double slowest = 0;
  const auto failure = comms_.attempt_in_group([&] {
    for (PetscInt block = 1; block + 1 < blocks(); ++block) {
      if (!owns(middle_of(block))) continue;
      const double started = cpu_seconds();
      TapePath path = stretches_[middle_of(block)].slice->path();
      const TapePath::Piece piece = path.pieces(1).front();
      equation.speculate([&] {
        leaps_[block] = linearization.at(path.at(piece.start + piece.length / 2),
                                         1 / (tuning::leap_diagonal * lengths[block]), {true});
      });
      slowest = std::max(slowest, cpu_seconds() - started);
    }
  });
  if (comms_.largest(failure ? 1 : 0) > 0) drop_blocks();
  return comms_.largest(slowest);
}

void AdjointChain::send(PetscInt to, Phase phase) {
  for (PetscInt cost = 0; cost < count(values_); ++cost) {
    const ReadArray values(values_[cost]);
    post_->send(stretches_[to].owner, {phase, to, cost, 0},
                {values.data(), values.data() + local_size(values_[cost])});
  }
}

void AdjointChain::receive(PetscInt from, PetscInt to, Phase phase) {
  for (PetscInt cost = 0; cost < count(values_); ++cost)
    copy_in(post_->receive(stretches_[from].owner, {phase, to, cost, 0}).data(), values_[cost]);
}

/// The trial goes from the old start values to the groups that leap. The last pass goes from the new ones to
/// the next blocks.
double AdjointChain::pass_blocks(Phase phase) {
  Reals seconds(blocks());
  const PetscInt end = phase == trial ? first_of(blocks() - 1) : count(stretches_);
  for (PetscInt n = 0; n < end; ++n) {
    if (!owns(n)) continue;
    const PetscInt block = n / span_;
    if (n == 0) {
      for (std::size_t cost = 0; cost < values_.size(); ++cost)
        check(VecCopy(given_[cost].state, values_[cost]));
    } else if (n > first_of(block)) {
      receive(n - 1, n, phase);
    } else if (phase == trial) {
      copy_values(values_like(values_, starts_[block]), values_);
    } else {
      receive(middle_of(block - 1), n, block_start);
      copy_values(values_, starts_[block]);
    }
    {
      const CpuTimer timer(seconds[block]);
      for (std::size_t cost = 0; phase == last_pass && cost < values_.size(); ++cost)
        largest_[cost] = std::max(largest_[cost], norm(values_[cost]));
      stretches_[n].slice->pass(values_);
    }
    if (phase == trial && n + 1 == first_of(block + 1))
      send(middle_of(block), block_end);
    else if (n + 1 < end)
      send(n + 1, phase);
  }
  reduce(comms_.time(), MPI_SUM, seconds.data(), seconds.size());
  return comms_.largest(*std::max_element(seconds.begin(), seconds.end()));
}

/// The next block starts from this one's trial end, plus the leap of the change of this one's start. If a
/// leap fails, the defects show it.
double AdjointChain::leap() {
  double seconds = 0;
  const Handle<Vec> stage = duplicate(values_[0]);
  Values changes;
  for (PetscInt block = 0; block + 1 < blocks(); ++block) {
    const PetscInt middle = middle_of(block);
    if (!owns(middle)) continue;
    if (block > 0) {
      receive(middle_of(block - 1), middle, leaping);
      const CpuTimer timer(seconds);
      copy_values(values_like(values_, leap_starts_[block]), changes);
      copy_values(values_, leap_starts_[block]);
      for (std::size_t cost = 0; cost < values_.size(); ++cost) {
        check(VecAYPX(changes[cost], -1, values_[cost]));
        try {
          equation_->speculate([&] {
            sdirk_step(*leaps_.at(block), tuning::leap_diagonal, Direction::transposed, tuning::probe_rtol,
                       changes[cost], stage);
          });
        } catch (const PropagationFailure &) {
          check(VecZeroEntries(changes[cost]));
        }
      }
    }
    receive(first_of(block + 1) - 1, middle, block_end);
    for (std::size_t cost = 0; block > 0 && cost < values_.size(); ++cost)
      check(VecAXPY(values_[cost], 1, changes[cost]));
    if (block + 2 < blocks()) send(middle_of(block + 1), leaping);
    send(first_of(block + 1), block_start);
  }
  return seconds;
}

void AdjointChain::measure_defects(const Fields &fields) {
  Values ended;
  copy_values(values_, ended);
  PetscReal sum = 0;
  for (PetscInt block = 1; block < blocks(); ++block) {
    if (!owns(first_of(block))) continue;
    receive(first_of(block) - 1, first_of(block), last_pass);
    for (std::size_t cost = 0; cost < values_.size(); ++cost) {
      Vec start = starts_.at(block)[cost];
      check(VecAXPY(values_[cost], -1, start));
      const PetscReal size = norm(values_[cost]);
      if (size != 0)
        sum += std::min(size / (tuning::faint_gradient * largest_[cost]),
                        FieldNorm(fields, start).relative(values_[cost]));
    }
  }
  copy_values(ended, values_);
  sum = reduced(comms_.time(), MPI_SUM, sum);
  defect_ = comms_.largest(std::isnan(sum) ? std::numeric_limits<PetscReal>::infinity() : sum);
}

double AdjointChain::run(const Fields &fields) {
  post_.emplace(comms_);
  largest_.assign(values_.size(), std::numeric_limits<PetscReal>::min());
  double seconds = 0;
  double leaps = 0;
  if (has_blocks()) {
    seconds = pass_blocks(trial);
    leaps = leap();
  }
  seconds += pass_blocks(last_pass);
  reduce(comms_.time(), MPI_MAX, largest_.data(), largest_.size());
  defect_ = 0;
  if (has_blocks()) {
    seconds += comms_.largest(reduced(comms_.time(), MPI_SUM, leaps));
    measure_defects(fields);
  }
  for (Vec value : values_)
    broadcast(comms_.time(), stretches_.back().owner, WriteArray(value).data(), local_size(value));
  post_.reset();
  return seconds;
}

} // namespace pintcast
