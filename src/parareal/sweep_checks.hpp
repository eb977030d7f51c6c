// What the records of one sweep show about its slices.
#pragma once

#include "parareal/convergence_test.hpp"

namespace pintcast {

/// Whether the steps fell so unevenly that new slices would save more than the sweep that they cost.
bool is_imbalanced(const Sweep &sweep, const ConvergenceTest &test);
/// The first slice that disagrees with the one before about the function, or up to `last_compared` about a
/// step. `last_exact` is the record of the slice before the sweep.
std::optional<PetscInt> open_interface(const Sweep &sweep, const FineRecord &last_exact,
                                       PetscInt last_compared, const ConvergenceTest &test);

// Where a window should end. Each returns the sweep's own end if it sees no cause.

/// At an event, or if it `may_drop_failures` before one that is far from the exact solution.
PetscInt end_of_sound_part(const Sweep &sweep, bool may_drop_failures);
/// Where the equation has amplified the jumps beyond the range of the tangent.
PetscInt end_of_linear_part(const Sweep &sweep);
/// After the slices whose errors stay small even when the later ones have amplified them.
PetscInt end_of_converged_part(const Sweep &sweep, const Estimate &estimate);

} // namespace pintcast
