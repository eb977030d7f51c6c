// The constants that steer the fine steps of a slice.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

/// Adaptive steps hand over when the boundary is this many steps away, so that two cut ones reach it.
constexpr PetscReal handover_steps = 1.5;
/// A handover with this share of the slice left may rest on a step that the TS would refuse, so it is tried.
constexpr PetscReal long_remainder = 0.25;
/// A remainder shorter than this share of a step says too little about the error of a whole one.
constexpr PetscReal shortest_measured_step = 0.2;
/// A first step longer than its slice would be refused again and again, so the pilot takes this share.
constexpr PetscReal pilot_share = 1.0 / 64;
/// Short work meets cold caches at first, so it is timed again until this many seconds have passed.
constexpr double shortest_timing = 3e-4;
constexpr int most_timings = 6;
/// Finer prices would only follow the noise of the clock.
constexpr PetscReal prices_per_doubling = 2;
/// Newton's method converges fast enough to leave no more than this of a step's change.
constexpr PetscReal most_solver_error = 1e-7;
/// A field far below the absolute tolerance keeps some digits: its relative tolerance is at most this many
/// times that of the tightest field, which counts as no looser than the second figure.
constexpr PetscReal field_tolerance_spread = 100, loosest_step_tolerance = 1e-2;
/// The relative change of the state that shows how sensitive the indicators of events are.
constexpr PetscReal indicator_probe = 1e-6;
/// A start value is disturbed by so much to see what grows: far more than solvers and adaptive steps leave,
/// and little enough to act linearly.
constexpr PetscReal least_disturbance = 1e-5, disturbed_tolerances = 100, most_disturbance = 1e-2;
/// A faint field is real if it moves its residual this many times more than noise does.
constexpr PetscReal field_above_noise = 10;

} // namespace pintcast::tuning
