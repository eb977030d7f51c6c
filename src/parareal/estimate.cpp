#include "parareal/estimate.hpp"

namespace pintcast {
namespace {

using Unit = PetscReal Size::*;

/// Where the tangent is missing or cannot follow the path, a slice is not trusted to damp anything.
Reals errors_at_ends(const Sweep &sweep, Unit unit, bool watched) {
  Reals errors(sweep.slices.size());
  PetscReal unseen = 0;
  PetscReal amplified = 0;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    const PetscReal entering = sweep.slices[n - 1].jump.*unit + slice.history.*unit;
    if (!sweep.linearized) {
      unseen += entering;
      amplified = slice.gain * (amplified + entering);
    } else if (sweep.outlook(n).resolved) {
      unseen *= slice.growth();
    } else {
      unseen += std::max<PetscReal>(0, slice.start_error.*unit - slice.end_error.*unit);
    }
    errors[n] = std::max({slice.end_error.*unit + unseen, amplified, slice.lasting.*unit});
    // Where the last step has left more than that in stiff components, no iteration would remove it.
    const PetscReal rough = std::max(sweep.slices[n - 1].step_noise.relative, slice.step_noise.relative);
    if (watched && slice.start_error.relative > 2 * rough) errors[n] = std::max(errors[n], slice.start_error.*unit);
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

/// Each slice's growth is that of another direction, so their product may be far too large. The earliest error
/// has gone through all slices, and cannot have grown much beyond the last.
PetscReal amplification(const Sweep &sweep, PetscReal last_error) {
  if (sweep.first + 1 >= sweep.end) return 1;
  PetscReal product = 1;
  for (PetscInt n = sweep.first + 1; n < sweep.end; ++n) product *= sweep.slices[n].growth();
  const PetscReal earliest = sweep.slices[sweep.first + 1].start_error.relative;
  return earliest > 0 ? std::min(product, std::max<PetscReal>(1, last_error / earliest)) : product;
}

} // namespace

Estimate estimate_error(const Sweep &sweep, const Stopping &stopping, bool adaptive) {
  const Reals relative = errors_at_ends(sweep, &Size::relative, false);
  Reals excess = errors_at_ends(sweep, &Size::excess, stopping.watched);
  // No iteration gets below the controller's noise.
  if (const PetscReal noise = noise_at_end(sweep, &Size::relative);
      noise > 0 && sweep.linearized && !stopping.given_rtol)
    excess[sweep.end - 1] = std::min(excess[sweep.end - 1], relative[sweep.end - 1] / noise);
  Estimate estimate;
  for (PetscInt n = 0; n < count(relative); ++n) estimate.at_ends.push_back({relative[n], excess[n]});
  estimate.error = adaptive || stopping.end_alone
                       ? relative[sweep.end - 1] + noise_at_end(sweep, &Size::relative)
                       : worst(sweep, relative, 1);
  estimate.amplification = amplification(sweep, relative[sweep.end - 1]);

  if (stopping.norm == JumpNorm::error) {
    // A tolerance that the user gives is about the serial run's very steps.
    if (stopping.given_rtol) estimate.noise_excess = 2 * noise_at_end(sweep, &Size::excess);
    const PetscReal discount = !stopping.end_alone ? 1 : adaptive || !sweep.linearized ? 10 : 100;
    estimate.excess = worst(sweep, excess, discount) + estimate.noise_excess;
    return estimate;
  }
  for (PetscInt n = sweep.first; n + 1 < sweep.end; ++n) {
    const PetscReal one = sweep.slices[n].jump.excess + sweep.slices[n + 1].history.excess;
    estimate.excess = stopping.norm == JumpNorm::sum ? estimate.excess + one : std::max(estimate.excess, one);
  }
  return estimate;
}

} // namespace pintcast
