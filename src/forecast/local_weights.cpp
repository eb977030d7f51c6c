#include "forecast/local_weights.hpp"

#include "forecast/forecast.hpp"

#include <cmath>
#include <numeric>

namespace pintcast {
namespace {

constexpr PetscInt most_automatic_modes = 32;
/// Longer slices are represented by this many of their steps.
constexpr PetscInt most_rows = 256;
/// A disturbance that grows steadily may come out this many times larger than it truly does.
constexpr PetscReal amplification_limit = 10;
/// A mode is forecast only if its weights reproduce the training runs to this fraction.
constexpr PetscReal tolerated_miss = 0.3;

ModeWeights weights_of_rank(const Matrix &basis, PetscInt memory, PetscInt rank) {
  const Svd sampled(basis.block(0, memory, 0, rank));
  const PetscInt usable = sampled.rank(numerically_null);
  const Matrix at_end = multiply(basis.block(basis.rows() - 1, 1, 0, rank), sampled.whitening(usable));
  return {multiply(sampled.u.left(usable), transposed(at_end)), rank,
          usable > 0 ? 1 / sampled.sigma[usable - 1] : 0};
}

bool is_bounded(const Matrix &gamma, PetscInt steps) {
  PetscReal amplification = 0;
  for (PetscInt i = 0; i < gamma.rows(); ++i) amplification += std::abs(gamma(i)) * static_cast<PetscReal>(i + 1);
  return amplification <= amplification_limit * static_cast<PetscReal>(steps);
}

bool reproduces(const Matrix &changes, const Matrix &gamma) {
  Matrix miss = changes.block(changes.rows() - 1, 1, 0, changes.columns());
  miss.add(-1, multiply(transposed(gamma), changes.top(gamma.rows())));
  const PetscReal typical = changes.norm() / std::sqrt(static_cast<PetscReal>(changes.rows()));
  return miss.norm() <= tolerated_miss * typical;
}

} // namespace

PetscReal ModeWeights::lambda() const {
  return std::abs(1 - std::accumulate(gamma.data(), gamma.data() + gamma.size(), 0.0));
}

ModeWeights mode_weights(const Matrix &changes, PetscInt memory, PetscInt steps,
                         std::optional<PetscReal> energy) {
  const Svd svd(changes);
  const PetscInt alive = svd.rank(numerically_null);
  if (energy) return weights_of_rank(svd.u, memory, std::min(alive, rank_for_energy(svd.sigma, *energy)));
  for (PetscInt rank = std::min(alive, memory);; --rank) {
    ModeWeights weights = weights_of_rank(svd.u, memory, rank);
    if (is_bounded(weights.gamma, steps)) return weights;
  }
}

LocalWeights::LocalWeights(const Traces &traces, PetscInt available_modes, const LocalSettings &settings)
    : traces_(traces), settings_(settings),
      modes_(std::min(available_modes, settings.modes.value_or(most_automatic_modes))) {
  if (settings.orthonormalized) combinations_ = time_basis_combinations(traces, modes_);
}

std::vector<ModeWeights> LocalWeights::for_slice(PetscReal start, const Reals &sampled, PetscReal end,
                                                 PetscInt steps) const {
  Reals times = sampled;
  const PetscInt more = std::min(steps - count(sampled), most_rows);
  for (PetscInt i = 1; i <= more; ++i)
    times.push_back(sampled.back() +
                    (end - sampled.back()) * static_cast<PetscReal>(i) / static_cast<PetscReal>(more));
  const std::vector<Matrix> changes = traces_.changes(start, times, modes_);
  std::vector<ModeWeights> weights;
  for (PetscInt mode = 0; mode < modes_; ++mode) {
    const Matrix basis = combinations_.empty() ? changes[mode] : multiply(changes[mode], combinations_[mode]);
    ModeWeights candidate = mode_weights(basis, count(sampled), steps, settings_.energy);
    if (!settings_.modes && mode > 0 && !reproduces(changes[mode], candidate.gamma)) break;
    weights.push_back(std::move(candidate));
  }
  return weights;
}

} // namespace pintcast
