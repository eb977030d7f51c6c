#include "parareal/convergence_test.hpp"

namespace pintcast {
namespace {

using Unit = PetscReal Size::*;

/// Where the tangent is missing or cannot follow the path, a slice is not trusted to damp anything.
Reals errors_at_ends(const Sweep &sweep, Unit unit, bool watched, bool excuses_noise) {
  Reals errors(sweep.slices.size());
  PetscReal unseen = 0;
  PetscReal amplified = 0;
  PetscReal missed = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    const PetscReal entering = sweep.slices[n - 1].jump.*unit + slice.history.*unit;
    if (sweep.probed) {
      errors[n] = std::max((*sweep.probed).*unit + (watched ? entering : 0), slice.lasting.*unit);
      continue;
    }
    if (sweep.linearized) unseen += slice.defect.*unit;
    if (!sweep.linearized) {
      unseen += entering;
      amplified = slice.gain * (amplified + entering);
    } else if (sweep.tangent_cost(n).resolved) {
      unseen *= slice.tangent_growth();
    } else {
      unseen += std::max<PetscReal>(0, slice.start_error.*unit - slice.end_error.*unit);
    }
    const PetscReal share = slice.missed.share * (slice.missed.growth > 0 ? tuning::growing_margin : 1);
    missed = slice.missed_growth() * (missed + (share > 0 ? share * entering : 0));
    errors[n] = std::max({slice.end_error.*unit + unseen + (sweep.linearized ? missed : 0), missed, amplified,
                          slice.lasting.*unit});
    // Where the last step has left more than that in stiff components, no iteration would remove it.
    const PetscReal rough = std::max(sweep.slices[n - 1].step_noise.relative, slice.step_noise.relative);
    if (watched && (!excuses_noise || slice.start_error.relative > 2 * rough))
      errors[n] = std::max(errors[n], slice.start_error.*unit + slice.defect.*unit);
    if (!std::isfinite(entering) || std::isnan(errors[n]))
      errors[n] = std::numeric_limits<PetscReal>::infinity();
  }
  return errors;
}

/// States that nothing sees count for less. They must stay within the range of the tangent.
PetscReal worst(const Sweep &sweep, const Reals &errors, PetscReal discount) {
  return std::max(errors[sweep.end - 1], *std::max_element(errors.begin(), errors.end()) / discount);
}

PetscReal noise_at_end(const Sweep &sweep, Unit unit) {
  if (sweep.first + 1 >= sweep.end) return 0;
  if (sweep.linearized)
    return std::max(sweep.slices[sweep.end - 1].noise.*unit, sweep.slices[sweep.end - 2].step_noise.*unit);
  PetscReal sum = 0;
  for (PetscInt n = sweep.first; n < sweep.end; ++n) sum += sweep.slices[n].noise.*unit;
  return sum;
}

PetscReal noise_in_sight(const Sweep &sweep, Unit unit, bool watched) {
  PetscReal largest = noise_at_end(sweep, unit);
  for (PetscInt n = sweep.first + 1; watched && n < sweep.end; ++n)
    largest = std::max({largest, sweep.slices[n].noise.*unit, sweep.slices[n - 1].step_noise.*unit});
  return largest;
}

/// An event moves by the error of its indicator over the range of that. So this is how much farther it moves,
/// as a share of the window, than the state is off. A slice that ends at an event has seen too little range.
PetscReal indicator_gain(const Sweep &sweep) {
  PetscReal gain = 0;
  for (PetscInt n = 0; n < sweep.end; ++n)
    if (!sweep.slices[n].fine.halted) gain = std::max(gain, sweep.slices[n].fine.indicator_gain);
  return std::max<PetscReal>(1, gain / static_cast<PetscReal>(sweep.slices.size()));
}

/// Each slice's growth is that of another direction, so their product may be far too large. It is lowered to
/// the even growth that would make the last error of the jumps. The finished slices are taken to be alike.
PetscReal amplification(const Sweep &sweep, PetscReal last_error) {
  const auto slices = static_cast<PetscReal>(sweep.end - sweep.first - 1);
  const auto error_with = [&](PetscReal total) {
    PetscReal error = 0;
    for (PetscInt n = sweep.first; n + 1 < sweep.end; ++n)
      error = std::pow(total, 1 / slices) * (error + sweep.slices[n].jump.relative);
    return error;
  };
  PetscReal product = 1;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) product *= sweep.slices[n].growth();
  while (std::isfinite(product) && product > 2 && error_with(product / 2) > last_error) product /= 2;
  return product > 1 ? std::pow(product, static_cast<PetscReal>(sweep.end) / slices) : product;
}

} // namespace

/// A store keeps the states on the way, and a tolerance that the user gives is held wherever it can be.
bool ConvergenceTest::tests_end_alone() const {
  return !demands_.watched && (demands_.adaptive || !(tolerances_.given_rtol || demands_.stored));
}

PetscReal ConvergenceTest::slack_on_the_way(bool followed) const {
  if (!tests_end_alone()) return 1;
  return demands_.adaptive || !followed ? tuning::unseen_slack_if_rough : tuning::unseen_slack;
}

Reals ConvergenceTest::allowed(const FieldNorm &field_norm) const {
  Reals result = field_norm.sizes();
  for (PetscReal &size : result) size = demands_.share * (tolerances_.atol + tolerances_.rtol() * size);
  return result;
}

Reals ConvergenceTest::allowed(const Reals &discretization_errors, const Reals &step_tolerances,
                               bool last) const {
  const PetscReal slack = last || !tests_end_alone() ? 1 : tuning::unseen_slack;
  Reals result;
  for (std::size_t field = 0; field < step_tolerances.size(); ++field)
    result.push_back(tolerances_.atol +
                     std::clamp(tuning::share_of_discretization_error * discretization_errors[field],
                                slack * tuning::least_step_tolerances * step_tolerances[field],
                                slack * tuning::most_step_tolerances * step_tolerances[field]));
  return result;
}

Estimate ConvergenceTest::estimate(const Sweep &sweep) const {
  const PetscInt last = sweep.end - 1;
  const Reals relative = errors_at_ends(sweep, &Size::relative, false, true);
  Reals weighted = errors_at_ends(sweep, &Size::weighted, demands_.watched, !is_given());
  // Adaptive steps resolve an indicator no better in a serial run.
  const PetscReal gain = follows_integrator() ? 1 : indicator_gain(sweep);
  for (PetscReal &error : weighted) error *= gain;
  const PetscReal noise = noise_at_end(sweep, &Size::relative);
  // No iteration gets below the noise of adaptive steps.
  if (noise > 0 && sweep.linearized && !tolerances_.given_rtol)
    weighted[last] = std::min(weighted[last], relative[last] / noise);
  Estimate estimate;
  for (PetscInt n = 0; n < count(relative); ++n) {
    // A state that was weighed as one that nothing sees loses that slack if the window is to end with it.
    const bool had_slack = follows_integrator() && tests_end_alone() && n + 1 < sweep.estimated_end;
    estimate.at_ends.push_back({relative[n], weighted[n] * (had_slack ? tuning::unseen_slack : 1)});
  }
  weighted[last] = estimate.at_ends[last].weighted;
  estimate.error = tests_end_alone() || follows_integrator()
                       ? relative[last] + noise
                       : worst(sweep, relative, 1) + noise_in_sight(sweep, &Size::relative, true);
  estimate.amplification = amplification(sweep, relative[last]);

  if (tests_error()) {
    // A tolerance that the user gives is about the serial run's very steps.
    if (tolerances_.given_rtol)
      estimate.weighted_noise = 2 * noise_in_sight(sweep, &Size::weighted, demands_.watched);
    estimate.weighted_error =
        worst(sweep, weighted, slack_on_the_way(sweep.linearized || sweep.probed)) + estimate.weighted_noise;
    return estimate;
  }
  for (PetscInt n = sweep.first; n < last; ++n) {
    const PetscReal one = sweep.slices[n].jump.weighted + sweep.slices[n + 1].history.weighted;
    estimate.weighted_error =
        tests_whole_states() ? std::max(estimate.weighted_error, one) : estimate.weighted_error + one;
  }
  return estimate;
}

PetscReal ConvergenceTest::margin_for_rest(PetscReal later_growth) const {
  if (follows_integrator()) return 1;
  return std::max<PetscReal>(1, tuning::later_windows * demands_.share) *
         std::clamp<PetscReal>(later_growth, 1, tuning::most_later_growth);
}

bool ConvergenceTest::is_met(const Estimate &estimate, PetscReal rate) const {
  return estimate.weighted_error <= (tests_error() ? 1 - std::min(tuning::most_unseen, rate) : 1);
}

bool ConvergenceTest::is_exceeded_by(PetscReal relative_error) const {
  return tests_error() && tolerances_.atol == 0 && !follows_integrator() &&
         relative_error > 2 * tolerances_.rtol();
}

PetscReal ConvergenceTest::share_left_by(PetscReal relative_error) const {
  return relative_error < tolerances_.rtol() ? 1 - relative_error / tolerances_.rtol() : 0;
}

PetscReal ConvergenceTest::fingerprint_tolerance() const {
  return std::clamp(tolerances_.rtol() / 10, tuning::least_fingerprint_change,
                    tuning::most_fingerprint_change);
}

PetscReal ConvergenceTest::twin_distance() const {
  return tuning::twin_tolerances * std::min(tolerances_.rtol(), Tolerances::default_rtol);
}

/// Solves are no smoother in their parameters than Newton's method leaves them, unless more is asked.
PetscReal ConvergenceTest::noise_of_solves(std::optional<PetscReal> step_rtol) const {
  return std::clamp<PetscReal>(step_rtol.value_or(tolerances_.rtol()) / 100, 1e-13, 1e-9);
}

} // namespace pintcast
