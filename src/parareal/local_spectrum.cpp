#include "parareal/local_spectrum.hpp"

#include "support/collective.hpp"

namespace pintcast {

PetscInt LocalSpectrum::rung_below(PetscReal steps) {
  const PetscReal range = std::max<PetscReal>(1, steps / tuning::fewest_blocks);
  return static_cast<PetscInt>(std::log(range) / std::log(tuning::rung_ratio));
}

PetscInt LocalSpectrum::rungs(const Slicing &slicing, PetscReal fine_steps) {
  return std::min(1 + rung_below(fine_steps), std::max<PetscInt>(1, slicing.slices() / 4));
}

PetscReal LocalSpectrum::shift_of(const Slicing &slicing, PetscInt rung) {
  return tuning::fewest_blocks * std::pow(tuning::rung_ratio, rung) / slicing.length();
}

PetscReal LocalSpectrum::predicted_cost(const FrozenEquation &equation, PetscInt slices) {
  const FrozenEquation::Costs costs =
      equation.frozen_costs(static_cast<PetscReal>(slices) / tuning::fewest_blocks);
  return costs.freezing + tuning::usual_arnoldi_steps * costs.solve;
}

std::vector<LocalSpectrum::Complex> LocalSpectrum::rates(const Matrix &hessenberg, PetscReal shift) {
  std::vector<Complex> result;
  for (const Complex factor : eigenvalues(hessenberg))
    if (std::abs(factor) > tuning::least_ritz_value) result.push_back(shift - shift / factor);
  return result;
}

LocalSpectrum::LocalSpectrum(FrozenEquation &equation, const Slicing &slicing, PetscInt slice, PetscInt rung,
                             Vec weights, Vec also, Vec end)
    : window_(slicing.length()), shift_(shift_of(slicing, rung)),
      slowest_(rung == 0 ? shift_ : shift_ / std::sqrt(tuning::rung_ratio)),
      hessenberg_(tuning::most_arnoldi_steps + 1, tuning::most_arnoldi_steps), is_lowest_(rung == 0) {
  const std::unique_ptr<FrozenOperator> frozen = equation.freeze(slice, shift_, end);
  iterate(*frozen, slice, weights, also);
}

LocalSpectrum::LocalSpectrum(FrozenOperator &frozen, const Slicing &slicing, PetscInt slice, Vec weights,
                             Vec also)
    : window_(slicing.length()), shift_(frozen.shift()), slowest_(shift_ / std::sqrt(tuning::rung_ratio)),
      hessenberg_(tuning::most_arnoldi_steps + 1, tuning::most_arnoldi_steps), is_lowest_(false) {
  iterate(frozen, slice, weights, also);
}

void LocalSpectrum::iterate(FrozenOperator &frozen, PetscInt slice, Vec weights, Vec also) {
  const Handle<Vec> next = scattered_like(weights, static_cast<int>(slice % 15), 0);
  const Handle<Vec> work = duplicate(weights);
  if (also != nullptr && norm(also) > 0) {
    check(VecWAXPY(work, norm(next) / norm(also), also, next));
    // With few unknowns the two may cancel, and then the random vector holds both.
    if (norm(work) > norm(next) / 2) check(VecCopy(work, next));
  }
  std::vector<Vec> columns;
  PetscReal size = norm(next);
  for (PetscInt j = 0; j < hessenberg_.columns() && size > tuning::arnoldi_breakdown && !ruled_out_; ++j) {
    check(VecScale(next, 1 / size));
    columns.push_back(basis_.emplace_back(copy_of(next)));
    check(VecPointwiseDivide(work, next, weights));
    frozen.step(work, next);
    check(VecPointwiseMult(next, next, weights));
    check(VecMDot(next, j + 1, columns.data(), hessenberg_.column(j)));
    Reals shares(j + 1);
    axpy(shares.size(), -1, hessenberg_.column(j), shares.data());
    check(VecMAXPY(next, j + 1, shares.data(), columns.data()));
    size = norm(next);
    if (!std::isfinite(size)) throw PropagationFailure(PETSC_ERR_FP, "a linear step is not finite");
    hessenberg_(j + 1, j) = std::max(size, tuning::arnoldi_breakdown);
    if (j + 1 >= fewest_steps || size <= tuning::arnoldi_breakdown)
      ruled_out_ = reduced(comm_of(weights), MPI_MIN,
                           rules_out_growth(j + 1, static_cast<PetscReal>(global_size(weights))) ? 1 : 0) > 0;
    // Monotone transport has modes all along the imaginary axis, but its entries tell.
    if (j + 1 == fewest_steps && !ruled_out_)
      ruled_out_ = frozen.growth_bound() * window_ < tuning::most_missed_growth;
  }
}

std::vector<LocalSpectrum::Mode> LocalSpectrum::modes() const {
  const PetscInt steps = count(basis_);
  Matrix vectors;
  const std::vector<Complex> factors = eigenvalues(hessenberg_.block(0, steps, 0, steps), &vectors);
  std::vector<Mode> result;
  for (PetscInt j = 0; j < steps; ++j) {
    const PetscReal size = std::abs(factors[j]);
    if (factors[j].imag() < 0 ||
        size < (is_complete() ? tuning::least_exact_value : tuning::least_ritz_value))
      continue;
    const Complex rate = shift_ - shift_ / factors[j];
    if (std::abs(rate) < slowest_ / tuning::rung_ratio && !is_lowest_ && !is_complete()) continue;
    const Matrix parts = vectors.block(0, steps, j, factors[j].imag() > 0 ? 2 : 1);
    const auto entry = [&](PetscInt row) { return parts.block(row, 1, 0, parts.columns()).norm(); };
    result.push_back({rate, shift_ * hessenberg_(steps, steps - 1) * entry(steps - 1) / (size * size),
                      std::sqrt(static_cast<PetscReal>(parts.columns())) * entry(0), parts});
  }
  return result;
}

std::array<Handle<Vec>, 2> LocalSpectrum::vector_of(const Mode &mode, Vec weights) const {
  std::array<Handle<Vec>, 2> parts;
  for (PetscInt j = 0; j < mode.coefficients.columns(); ++j) {
    parts[j] = zeros_like(weights);
    for (PetscInt i = 0; i < count(basis_); ++i) check(VecAXPY(parts[j], mode.coefficients(i, j), basis_[i]));
    check(VecPointwiseDivide(parts[j], parts[j], weights));
  }
  return parts;
}

/// The bound is weakest on the edge of the region, and there near Ritz values.
bool LocalSpectrum::rules_out_growth(PetscInt steps, PetscReal unknowns) const {
  const PetscReal harmless = tuning::most_missed_growth / window_;
  const PetscReal fastest = shift_ * std::sqrt(tuning::rung_ratio);
  constexpr int samples = 16;
  std::vector<Complex> suspects;
  for (int i = 0; i <= samples; ++i)
    suspects.emplace_back(harmless,
                          slowest_ * std::pow(fastest / slowest_, static_cast<PetscReal>(i) / samples));
  for (const Complex rate : rates(hessenberg_.block(0, steps, 0, steps), shift_)) {
    if (rate.real() > harmless && std::abs(rate) >= slowest_) return false;
    if (rate.imag() >= slowest_ && rate.imag() <= fastest) suspects.emplace_back(harmless, rate.imag());
  }
  return std::all_of(suspects.begin(), suspects.end(), [&](Complex rate) {
    const Complex factor = shift_ / (shift_ - rate);
    std::vector<Complex> polynomials{1};
    PetscReal squares = 1;
    for (PetscInt j = 0; j < steps; ++j) {
      Complex value = factor * polynomials[j];
      for (PetscInt i = 0; i <= j; ++i) value -= hessenberg_(i, j) * polynomials[i];
      squares += std::norm(polynomials.emplace_back(value / hessenberg_(j + 1, j)));
    }
    return squares > unknowns / tuning::least_share_of_mode;
  });
}

} // namespace pintcast
