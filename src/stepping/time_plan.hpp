// Cutting a stretch of a solve, from where the TS is, into slices.
#pragma once

#include "spacetime/slicing.hpp"
#include "spacetime/step_density.hpp"

namespace pintcast {

/// As far as the limits of the solve tell.
Instant expected_end(TS ts);

/// The steps are those that a serial run would take, with its round-off and its last steps. The slices end
/// with the solve, or with the first step that reaches `until`.
Slicing slice_fixed_steps(TS ts, PetscReal until, PetscInt slices, int groups);

/// Slices of equally many steps, each of which starts with the step size expected there.
Slicing slice_adaptive_steps(TS ts, PetscReal until, const StepDensity &density, PetscInt slices, int groups);

} // namespace pintcast
