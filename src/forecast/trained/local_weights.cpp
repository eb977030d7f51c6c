#include "forecast/trained/local_weights.hpp"

#include "forecast/trained/run_combination.hpp"
#include "forecast/tuning.hpp"

#include <cmath>
#include <numeric>

namespace pintcast {
namespace {

ModeWeights weights_of_rank(const Matrix &basis, PetscInt memory, PetscInt rank) {
  const Svd sampled(basis.block(0, memory, 0, rank));
  const PetscInt usable = sampled.rank(numerically_null);
  const Matrix at_end = multiply(basis.block(basis.rows() - 1, 1, 0, rank), sampled.whitening(usable));
  return {multiply(sampled.u.left(usable), transposed(at_end)), rank,
          usable > 0 ? 1 / sampled.sigma[usable - 1] : 0};
}

bool is_bounded(const Matrix &gamma, PetscInt steps) {
  PetscReal amplification = 0;
  for (PetscInt i = 0; i < gamma.rows(); ++i)
    amplification += std::abs(gamma(i)) * static_cast<PetscReal>(i + 1);
  return amplification <= tuning::amplification_limit * static_cast<PetscReal>(steps);
}

/// Radians per unit of time for each leading mode: the median over time of |trace''| / |trace'|.
Reals frequencies(const Traces &traces, PetscInt modes) {
  constexpr PetscInt most_sites = 32;
  const Reals &knots = traces.knots();
  std::vector<Reals> ratios(modes);
  for (PetscInt k = 1; k + 1 < count(knots); k += std::max<PetscInt>(1, count(knots) / most_sites)) {
    const std::vector<Matrix> around = traces.changes(knots[k], {knots[k - 1], knots[k + 1]}, modes);
    const PetscReal back = knots[k] - knots[k - 1];
    const PetscReal ahead = knots[k + 1] - knots[k];
    const Reals slope{-0.5 / back, 0.5 / ahead};
    const Reals bend{2 / (back * (back + ahead)), 2 / (ahead * (back + ahead))};
    for (PetscInt mode = 0; mode < modes; ++mode) {
      const PetscReal speed = multiply({slope.data(), 1, 2}, around[mode]).norm();
      if (speed > 0) ratios[mode].push_back(multiply({bend.data(), 1, 2}, around[mode]).norm() / speed);
    }
  }
  Reals result;
  for (const Reals &of_mode : ratios) result.push_back(of_mode.empty() ? 0 : median(of_mode));
  return result;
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
      modes_(std::min(available_modes, settings.modes.value_or(tuning::most_automatic_modes))) {
  if (!settings.modes || !settings.energy) frequencies_ = frequencies(traces, modes_);
  if (settings.orthonormalized) combinations_ = time_basis_combinations(traces, modes_);
}

std::vector<ModeWeights> LocalWeights::for_slice(PetscReal start, const Reals &sampled, PetscReal end,
                                                 PetscInt steps) const {
  Reals times = sampled;
  const PetscInt more = std::min(steps - count(sampled), tuning::most_rows);
  const auto unsampled = static_cast<PetscReal>(steps - count(sampled));
  const PetscReal stride = more > 0 ? unsampled / static_cast<PetscReal>(more) : 1;
  for (PetscInt i = 1; i <= more; ++i)
    times.push_back(sampled.back() +
                    (end - sampled.back()) * std::round(static_cast<PetscReal>(i) * stride) / unsampled);
  std::vector<Matrix> changes = traces_.changes(start, times, modes_);
  // A row weighs as much as the steps that it stands for.
  for (Matrix &of_mode : changes)
    for (PetscInt run = 0; run < of_mode.columns(); ++run)
      for (PetscInt i = count(sampled); i + 1 < of_mode.rows(); ++i) of_mode(i, run) *= std::sqrt(stride);
  std::vector<ModeWeights> weights;

  for (PetscInt mode = 0; mode < modes_; ++mode) {
    if (mode > 0 && more > 0 && !frequencies_.empty() &&
        frequencies_[mode] * (end - start) > tuning::widest_turn)
      break;
    const Matrix basis = combinations_.empty() ? changes[mode] : multiply(changes[mode], combinations_[mode]);
    weights.push_back(mode_weights(basis, count(sampled), steps, settings_.energy));
  }
  return weights;
}

} // namespace pintcast
