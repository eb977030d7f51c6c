// The constants that steer forecasts and Newton guesses.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

// Fits.
/// Runs differ little in their first steps, so directions weaker than this would only amplify noise.
constexpr PetscReal joint_cut = 1e-4;
/// Gauss-Newton ends when a step promises to gain less than this share, or after so many evaluations.
constexpr PetscReal least_gain = 0.1;
constexpr int most_trained_evaluations = 8, most_stored_evaluations = 6;
/// A step that fails is cut to this share.
constexpr PetscReal backtracking = 0.25;
/// Few slices get this many points in all, and twice as many if each has the steps to pay for it.
constexpr PetscInt fewest_points = 16;
constexpr PetscReal steps_per_point = 100;
/// Probing the integrator takes steps, so it needs this many times more around them.
constexpr PetscReal least_steps_per_probed = 10;
/// Points whose squared error stays this far above the median lose weight, in so many rounds.
constexpr PetscReal outlier = 10;
constexpr int robust_rounds = 6;
/// Turning residuals into errors may cost this share of a slice.
constexpr PetscReal response_share = 0.25;

// Trained models.
/// Entries below this many truncation errors, and at most the second figure, keep their initial values.
constexpr PetscReal truncation_margin = 10, most_spared = 1e-4;
/// Held-out runs are harder to forecast than cases between the runs, so a jump this many times theirs means a
/// new kind of case. The next two bound that, and the last is for a model without such runs.
constexpr PetscReal surprise = 10, least_surprise = 1e-5, most_surprise = 5e-2, usual_surprise = 1e-2;

// The local forecast.
/// Further modes are too fast for any slice.
constexpr PetscInt most_automatic_modes = 64;
/// Longer slices are represented by this many of their steps.
constexpr PetscInt most_rows = 256;
/// A disturbance that grows steadily may come out this many times larger than it truly does. Tighter
/// limits leave too few basis vectors to follow a mode, which measures worse.
constexpr PetscReal amplification_limit = 3000;
/// A mode that turns further than this within a slice, in radians, cannot be extrapolated: weights that fit
/// the training runs would blow up any disturbance of another frequency.
constexpr PetscReal widest_turn = 2;

// The coarse solve.
/// Fewer steps give no start values of any use.
constexpr PetscReal fewest_coarse_steps = 6;
/// The first adaptive steps may foretell ten times too many, so no larger budget rests on them.
constexpr PetscReal most_steps_beside_adaptive = 96;
/// One that ends before this share of the window says too little about its slices.
constexpr PetscReal least_coarse_reach = 0.25;

// Stored solves.
/// They yield to the coarse solve after missing by this many times more.
constexpr PetscReal clearly_worse = 3;
/// The share of their difference by which the errors of twins may differ.
constexpr PetscReal twin_accuracy = 2.5e-3;
/// Stored slices stay while none has this many times its share of steps, and more for each solve that new
/// ones would lose.
constexpr PetscReal stored_imbalance = 1.15, imbalance_per_solve = 0.1;
/// Fewer knots in a slice do not help Newton's method, and more in a solve take too long to read.
constexpr PetscInt fewest_guess_knots = 4, most_guess_knots = 256;
/// A looser solver takes the answer of a very near case for that of this one.
constexpr PetscReal tight_snes_rtol = 1e-8, tight_snes_atol = 1e-12;

// Newton guesses.
/// One must lower the residual this much to be taken, which keeps a poor one from leading Newton astray.
constexpr PetscReal required_gain = 10;
/// Each costs a function evaluation, so this many must save an iteration.
constexpr PetscInt guesses_per_iteration = 4;
/// Plain solves show what they save.
constexpr PetscInt solves_before_plain_one = 16, solves_between_plain_ones = 64;
/// After so many refusals in a row, or without savings, they rest for ever more solves.
constexpr PetscInt most_refusals = 3, first_rest = 4, longest_rest = 4096;

} // namespace pintcast::tuning
