#include "forecast/stored/stored_slicing.hpp"

#include "forecast/tuning.hpp"
#include "internals/progress.hpp"

namespace pintcast {
namespace {

const Outline *outline_until(TS ts, const SolveStore &store, PetscReal until) {
  const StoredSolve *solve = store.newest_from(asked(TSGetTime, ts));
  return solve != nullptr && solve->covers(until) ? &solve->outline() : nullptr;
}

Reals picked(const Reals &values, const std::vector<PetscInt> &places) {
  Reals result;
  for (const PetscInt place : places) result.push_back(values[place]);
  return result;
}

} // namespace

bool are_even_enough(const Reals &steps, PetscInt solves) {
  const PetscReal even_share = (steps.back() - steps.front()) / static_cast<PetscReal>(count(steps) - 1);
  const PetscReal most =
      (tuning::stored_imbalance +
       tuning::imbalance_per_solve * static_cast<PetscReal>(std::min<PetscInt>(solves, 8))) *
          even_share +
      3;
  const auto is_uneven = [&](PetscReal from, PetscReal to) { return to <= from || to - from > most; };
  return std::adjacent_find(steps.begin(), steps.end(), is_uneven) == steps.end();
}

std::vector<PetscInt> even_cuts(const Reals &steps, PetscInt slices) {
  const PetscReal even_share = (steps.back() - steps.front()) / static_cast<PetscReal>(slices);
  std::vector<PetscInt> cuts;
  for (PetscInt n = 0, place = 0; n <= slices; ++n) {
    const PetscReal goal = steps.front() + static_cast<PetscReal>(n) * even_share;
    while (place + 1 < count(steps) && steps[place] + steps[place + 1] < 2 * goal) ++place;
    cuts.push_back(place);
  }
  return cuts;
}

std::optional<StepDensity> stored_density(TS ts, const SolveStore &store, PetscReal until) {
  const Outline *kept = outline_until(ts, store, until);
  return kept != nullptr ? std::optional(StepDensity{kept->times, kept->steps}) : std::nullopt;
}

std::optional<Slicing> stored_slices(TS ts, const SolveStore &store, PetscReal until, PetscInt slices,
                                     int groups) {
  const Outline *kept = outline_until(ts, store, until);
  std::vector<Instant> boundaries{current_instant(ts)};
  if (kept == nullptr || kept->times.front() != boundaries[0].time ||
      kept->times.back() > until + 1e-9 * (until - boundaries[0].time))
    return std::nullopt;
  std::vector<PetscInt> cuts;
  for (PetscInt knot = 0; knot < count(kept->times); ++knot)
    if (kept->has_correction(knot)) cuts.push_back(knot);
  const auto will_do = [&] {
    return count(cuts) == slices + 1 &&
           are_even_enough(picked(kept->steps, cuts), store.solves_with_knots(picked(kept->times, cuts)));
  };
  if (!will_do()) cuts = even_cuts(kept->steps, slices);
  if (!will_do()) return std::nullopt;
  for (PetscInt n = 1; n <= slices; ++n)
    boundaries.push_back(
        {boundaries[0].step + 1, n < slices ? kept->times[cuts[n]] : until, kept->step_sizes[cuts[n]]});
  return Slicing(boundaries, true, groups);
}

} // namespace pintcast
