// Where the slices of adaptive steps go, as the store tells.
#pragma once

#include "forecast/stored/solve_store.hpp"
#include "stepping/time_plan.hpp"

namespace pintcast {

/// How the adaptive steps of the newest stored solve fell, if it reached `until`.
std::optional<StepDensity> stored_density(TS ts, const SolveStore &store, PetscReal until);
/// Even slices that end at knots of that solve, and if possible its own: stored states then need no
/// interpolation.
std::optional<Slicing> stored_slices(TS ts, const SolveStore &store, PetscReal until, PetscInt slices,
                                     int groups);

/// Whether slices are to stay that have these numbers of `steps` before their boundaries. New ones would lose
/// all but the newest of the `solves` that have knots there.
bool are_even_enough(const Reals &steps, PetscInt solves);
/// The places in `steps` that come nearest to cutting it into even slices, with the first and the last.
std::vector<PetscInt> even_cuts(const Reals &steps, PetscInt slices);

} // namespace pintcast
