// Where the slices of adaptive steps go, as the memory tells.
#pragma once

#include "propagators/time_plan.hpp"
#include "solver/memory.hpp"

namespace pintcast {

/// How the adaptive steps of the newest kept solve fell, if it reached `until`.
std::optional<StepDensity> remembered_density(TS ts, const Memory &memory, PetscReal until);
/// Even slices that end at knots of that solve, and if possible its own: kept states then need no
/// interpolation.
std::optional<Slicing> remembered_slices(TS ts, const Memory &memory, PetscReal until, PetscInt slices,
                                         int groups);

/// Whether slices are to stay that have these numbers of `steps` before their boundaries. New ones would lose
/// all but the newest of the `solves` that have knots there.
bool are_even_enough(const Reals &steps, PetscInt solves);
/// The places in `steps` that come nearest to cutting it into even slices, with the first and the last.
std::vector<PetscInt> even_cuts(const Reals &steps, PetscInt slices);

} // namespace pintcast
