#pragma once

#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Estimates the time discretization error of a plain solve, which took `steps` from where the TS is to
/// `plain` at the time `end`. Solves again with other steps, and extrapolates as Richardson does. Relative,
/// in the worst field; empty if the solves are too far apart for that. Collective over one group. It leaves
/// the TS as it finds it.
std::optional<PetscReal> integrator_error(TS ts, Vec plain, PetscReal end, PetscInt steps);

} // namespace pintcast
