#include "stepping/time_plan.hpp"

#include "stepping/ts_internals.hpp"

namespace pintcast {
namespace {

/// A solve with more steps is taken to rely on something other than its limits to end it.
constexpr PetscReal most_steps = 1e8;

/// Moves the clock through all steps without taking any.
template <class Visit>
void dry_run(TS ts, Visit visit) {
  const SavedProgress saved(ts);
  const Override<PetscViewer> quiet(ts->adapt->monitor, nullptr);
  const PetscInt limit = step_limit(ts);
  const bool steps_are_cut = ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP;
  visit();
  do {
    PetscReal next_dt = ts->time_step;
    PetscBool accepted = PETSC_TRUE;
    if (steps_are_cut) check(TSAdaptChoose(ts->adapt, ts, ts->time_step, nullptr, &next_dt, &accepted));
    ts->ptime += ts->time_step;
    ts->time_step = next_dt;
    ++ts->steps;
    if (steps_are_cut) pass_output_time(ts);
    visit();
  } while (ts->steps < limit && ts->ptime < ts->max_time);
}

std::vector<Instant> fixed_boundaries(TS ts, PetscInt slices) {
  const PetscInt first_step = ts->steps;
  PetscInt steps = -1;
  dry_run(ts, [&] { ++steps; });
  slices = std::min(slices, steps);
  std::vector<Instant> boundaries;
  PetscInt next = first_step;
  dry_run(ts, [&] {
    if (ts->steps != next) return;
    boundaries.push_back(current_instant(ts));
    next = first_step + Slicing::share_start(steps, slices, count(boundaries));
  });
  return boundaries;
}

std::vector<Instant> adaptive_boundaries(TS ts, PetscInt slices) {
  std::vector<Instant> boundaries(slices + 1, current_instant(ts));
  for (PetscInt n = 1; n < slices; ++n)
    boundaries[n].time +=
        (ts->max_time - ts->ptime) * static_cast<PetscReal>(n) / static_cast<PetscReal>(slices);
  boundaries.back().time = ts->max_time;
  return boundaries;
}

} // namespace

std::variant<Slicing, std::string> plan_slices(TS ts, PetscInt slices, int groups) {
  if (!(ts->time_step > 0)) return "the step size is not positive";
  if (has_output_times(ts) && output_times(ts).empty())
    return "evaluation times are not supported with this version of PETSc";
  const PetscReal steps_to_end = (ts->max_time - ts->ptime) / ts->time_step;
  const auto steps_allowed = static_cast<PetscReal>(step_limit(ts) - ts->steps);
  if (is_adaptive(ts)) {
    // Programs that stop by their step limit give a final time that is out of reach.
    if (!(steps_to_end < 1e4 * std::min(steps_allowed, most_steps)))
      return "adaptive steps need a final time that ends the solve. Set -ts_max_time, or -ts_adapt_type none";
    return Slicing(adaptive_boundaries(ts, slices), true, groups);
  }
  if (std::min(steps_to_end, steps_allowed) > most_steps)
    return "its limits allow over 1e8 steps. Set -ts_max_time or -ts_max_steps to where it should end";
  return Slicing(fixed_boundaries(ts, slices), false, groups);
}

} // namespace pintcast
