#include "stepping/time_plan.hpp"

#include "internals/progress.hpp"

namespace pintcast {
namespace {

/// Moves the clock through all steps without taking any.
template <class Visit>
void dry_run(TS ts, PetscReal until, Visit visit) {
  const SavedProgress saved(ts);
  const Limits limits = limits_of(ts);
  Instant now = current_instant(ts);
  visit(now);
  do {
    skip_step(ts, limits, now);
    visit(now);
  } while (now.step < limits.step && now.time < limits.time && now.time < until - 1e-6 * now.dt);
}

} // namespace

Instant expected_end(TS ts) {
  const Instant now = current_instant(ts);
  const Limits limits = limits_of(ts);
  const PetscReal by_steps = now.time + static_cast<PetscReal>(limits.step - now.step) * now.dt;
  return {now.step, is_adaptive(ts) ? limits.time : std::min(limits.time, by_steps)};
}

Slicing slice_fixed_steps(TS ts, PetscReal until, PetscInt slices, int groups) {
  const PetscInt first_step = asked(TSGetStepNumber, ts);
  PetscInt steps = -1;
  dry_run(ts, until, [&](const Instant &) { ++steps; });
  slices = std::min(slices, steps);
  std::vector<Instant> boundaries;
  PetscInt next = first_step;
  dry_run(ts, until, [&](const Instant &now) {
    if (now.step != next) return;
    boundaries.push_back(now);
    next = first_step + Slicing::share_start(steps, slices, count(boundaries));
  });
  return {boundaries, false, groups};
}

Slicing slice_adaptive_steps(TS ts, PetscReal until, const StepDensity &density, PetscInt slices,
                             int groups) {
  std::vector<Instant> boundaries{current_instant(ts)};
  const Instant start = boundaries[0];
  const PetscReal first = density.steps_until(start.time);
  const PetscReal per_slice = (density.steps_until(until) - first) / static_cast<PetscReal>(slices);
  for (PetscInt n = 1; n <= slices; ++n) {
    const PetscReal number = first + static_cast<PetscReal>(n) * per_slice;
    const PetscReal time = n < slices ? density.time_after(number) : until;
    // The step number is unknown, but hooks must not take a later slice for the start of the solve.
    boundaries.push_back(
        {start.step + 1, time, (density.time_after(number + 1) - density.time_after(number - 1)) / 2});
  }
  return {boundaries, true, groups};
}

} // namespace pintcast
