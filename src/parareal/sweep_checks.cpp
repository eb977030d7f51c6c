#include "parareal/sweep_checks.hpp"

namespace pintcast {

bool is_imbalanced(const Sweep &sweep, const ConvergenceTest &test) {
  if (sweep.first > 0 || sweep.end < tuning::fewest_slices) return false;
  PetscReal most = 0;
  PetscReal all = 0;
  bool given_up = false;
  for (const SliceRecord &slice : sweep.slices) {
    const bool sound = slice.outcome == Outcome::fine;
    if (sound ? slice.fine.halted || slice.plain_jump > tuning::linear_range : slice.fine.steps_left == 0)
      return false;
    given_up = given_up || !sound;
    most = std::max(most, slice.fine.work.steps);
    all += slice.fine.work.steps;
  }
  return given_up ||
         (most > tuning::imbalance_steps + tuning::imbalance * all / static_cast<PetscReal>(sweep.end) &&
          test.estimate(sweep).weighted_error > tuning::imbalance_error);
}

/// Functions are compared at the same state, so always. Steps are compared only where the jump is small.
std::optional<PetscInt> open_interface(const Sweep &sweep, const FineRecord &last_exact,
                                       PetscInt last_compared, const ConvergenceTest &test) {
  for (PetscInt n = std::max<PetscInt>(1, sweep.first); n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    const bool first = n == sweep.first;
    if (slice.outcome != Outcome::fine || (!first && sweep.slices[n - 1].outcome != Outcome::fine)) continue;
    const FineRecord &left = first ? last_exact : sweep.slices[n - 1].fine;
    const PetscReal expected = first || sweep.serial ? left.fingerprint_at_end : left.fingerprint_at_next;
    const PetscReal found = slice.fine.fingerprint_at_start;
    if (expected != 0 && found != 0 && std::abs(expected - found) > test.fingerprint_tolerance()) return n;
    if (n <= last_compared && slice.interface_is_open) return n;
  }
  return std::nullopt;
}

PetscInt end_of_sound_part(const Sweep &sweep, bool may_drop_failures) {
  for (PetscInt n = sweep.first; n < sweep.end; ++n) {
    const SliceRecord &slice = sweep.slices[n];
    if (slice.outcome != Outcome::fine)
      return may_drop_failures && !sweep.serial && n - sweep.first >= tuning::fewest_slices ? n : sweep.end;
    const bool event_in_jump = !sweep.serial && n + 1 < sweep.end &&
                               sweep.slices[n + 1].outcome == Outcome::fine &&
                               slice.fine.signs_at_end != sweep.slices[n + 1].fine.signs_at_start &&
                               slice.plain_jump < tuning::linear_range;
    if (slice.fine.halted || event_in_jump) return n + 1;
  }
  return sweep.end;
}

PetscInt end_of_linear_part(const Sweep &sweep) {
  if (sweep.usual_jump() > tuning::linear_range || sweep.is_linear()) return sweep.end;
  PetscInt end = sweep.first + 1;
  while (end < sweep.end && sweep.slices[end].start_error.relative < tuning::harmful_correction) ++end;
  return end - sweep.first < tuning::fewest_slices ? sweep.end : end;
}

PetscInt end_of_converged_part(const Sweep &sweep, const Estimate &estimate) {
  const auto stays_small = [&](PetscInt slice) {
    PetscReal weighted = estimate.at_ends[slice].weighted + sweep.slices[slice].noise.weighted;
    for (PetscInt n = slice + 1; n < sweep.end && weighted <= tuning::error_left_over; ++n)
      weighted *= sweep.slices[n].growth();
    return weighted <= tuning::error_left_over;
  };
  PetscInt end = sweep.first + 1;
  while (end < sweep.end && stays_small(end)) ++end;
  return end - sweep.first < tuning::fewest_slices ? sweep.end : end;
}

} // namespace pintcast
