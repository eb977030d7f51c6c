// The constants that steer the course of a solve.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

// Windows.
/// Where the end is not known, the first has this many steps per slice, and each is some times longer than
/// the last. So little is computed beyond the end.
constexpr PetscReal first_steps_per_slice = 256, window_growth = 4;
/// A later one opens only with the first number of steps left per slice, and plans at least the second.
constexpr PetscReal fewest_steps_per_slice = 2, later_steps_per_slice = 8;
/// A shorter remnant, over the window before it, would not pay for a set-up of its own.
constexpr PetscReal shortest_remnant = 0.25;
/// The share of the tolerance for each, where the end is not known and where events may cut it.
constexpr PetscReal open_window_share = 0.25, event_window_share = 0.1;
/// Serial steps show the pace of adaptive ones: over the horizon halved this often, but no more than so
/// many; and the last number where the end is not known.
constexpr int lead_halvings = 6;
constexpr PetscInt most_lead_steps = 24, open_lead_steps = 16;

// The delay of monitors and hooks, in seconds.
/// Where they might stop the job, it is at most the time that the solve has taken so far, but at least the
/// first number. It is never above the second, which a job's margin before its time limit should exceed.
constexpr PetscReal first_delay = 1, longest_delay = 300;
/// A first window is expected to take as long as so many sweeps.
constexpr PetscReal usual_sweeps = 4;
/// After a window that was slower than serial steps, these go on for so many times the loss.
constexpr PetscReal rest_per_loss = 4;
/// A window pays for its set-up and its chains with twice as many steps per slice as it has slices, within
/// these bounds.
constexpr PetscReal least_paying_steps = 16, most_paying_steps = 64;

// Short solves.
/// The set-up and one sweep take more than this many steps.
constexpr PetscReal hopeless_steps = 4;
/// They also take more than this many seconds.
constexpr PetscReal least_parallel_cost = 3e-4;
/// A solve is like one that was too short if it is at most so many times as long, and until it has taken so
/// many times its steps.
constexpr PetscReal similar_length = 2, outgrown_length = 8;

// Solves in a row.
/// One that goes on from another may use this share of what is left of the tolerance, and at least the
/// second.
constexpr PetscReal continued_share = 0.25, least_continued_share = 0.01;
/// Problems whose fingerprints differ by an amount between these are taken for those of a finite difference.
constexpr PetscReal least_increment = 1e-13, largest_increment = 1e-3;
constexpr PetscReal accuracy_of_differences = 0.01;

// The set-up of a window.
/// First steps may need many more Newton iterations than later ones, so they count for at most this many.
constexpr PetscReal most_usual_passes = 4;
/// A Jacobian by differences may cost this share of what may be lost.
constexpr PetscReal jacobian_share = 0.25;
/// A slice from a guessed start value is given up at this many times its share of the cost.
constexpr PetscReal most_slice_shares = 4;
/// More coarse steps per slice gain little on jumps that are too large for the tangent.
constexpr PetscReal most_nonlinear_steps = 8;

// `pintcast try`.
/// It rehearses so many slices, for a solve of more than so many steps.
constexpr PetscInt trial_slices = 16, fewest_trial_steps = 16;
/// A further solve is rehearsed only if it takes this many times as long.
constexpr double longer_trial = 3;

// The program.
/// One that changes the solve this often will go on doing so.
constexpr PetscInt most_interferences = 3;
/// A fingerprint that changes by less is of the same function, solved less exactly.
constexpr PetscReal same_function = 1e-4;
/// The function is sampled twice at one time for so many steps of a slice, or at as many times as make up so
/// many rows; but at no more than the last number.
constexpr PetscReal steps_per_sample = 32, freely_sampled_rows = 256, most_samples = 32;
/// The groups' adjoint steps may differ by this share of what they change.
constexpr PetscReal same_adjoint_step = 1e-3;

// Probes in a store. Making them costs about two chains.
/// They are made after at most so many iterations, if they save this share of a sweep.
constexpr PetscInt iterations_before_probes = 2;
constexpr PetscReal probe_saving = 0.15;
/// Those that do not hold for a case are replaced only after so many solves, since the next may not either.
constexpr PetscInt solves_between_probes = 8;

} // namespace pintcast::tuning
