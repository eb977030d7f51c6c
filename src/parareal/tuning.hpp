// The constants that steer the iteration. Jumps and errors are relative, unless they are weighted: then 1 is
// the tolerance.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

// Jumps.
/// Smaller ones move up and down by round-off.
constexpr PetscReal round_off_jump = 1e-10;
/// Larger ones are too large for the tangent, unless the equation is linear.
constexpr PetscReal linear_range = 0.1;
/// The tangent's corrections do harm once the equation has amplified them this far.
constexpr PetscReal harmful_correction = 3 * linear_range;
/// Larger ones are far above any noise, so they must halve in each sweep.
constexpr PetscReal significant_jump = linear_range / 100;
/// Jumps that fall no faster, as those of waves do, last until every slice is exact.
constexpr PetscReal stalled_rate = 0.8;
/// A coarse propagator is dropped if the jumps grow by this factor in one sweep.
constexpr PetscReal harmful_growth = 2;
/// Without the safeguard, jumps that have grown by this factor end the solve.
constexpr PetscReal diverged_growth = 100;
/// Corrections this much larger than the state leave nothing of it.
constexpr PetscReal hopeless_error = 100;
/// With jumps and errors below this the paths no longer move, so the tangent is kept.
constexpr PetscReal settled_path = 1e-4;

// The accuracy of the tangent.
/// An estimate of low accuracy may be too high by this factor, where the equation amplifies the jumps so
/// much.
constexpr PetscReal near_miss = 8;
constexpr PetscReal strong_amplification = 10;
/// From a larger weighted error one correction of low accuracy will not do.
constexpr PetscReal far_from_tolerance = 300;
/// Beyond this weighted error no damping is likely to meet the tolerance, so an estimate alone is wasted.
constexpr PetscReal worth_estimating = 1e3;

// Corrections without a chain.
/// Longer leaps than across this part of the window would miss how the Jacobian changes.
constexpr PetscInt fewest_blocks = 8;
/// With this diagonal a leap misses no decaying real mode by more than 0.06. The method of second order has
/// 0.29, and misses by 0.21.
constexpr PetscReal leap_diagonal = 0.38;
/// Such a correction may converge more slowly, so it must save this share of a sweep.
constexpr PetscReal risk_of_another_sweep = 0.25;
/// Over the errors. With larger defects it gives way.
constexpr PetscReal most_defects = 0.5;
/// An estimate that may have missed growth by more than exp() of the first needs confirming, if its weighted
/// error is below the second.
constexpr PetscReal most_missed_growth = 1, may_be_accepted = 10;
/// The scan's basis grows by so many vectors in each round, until the residuals have fallen by the factor.
constexpr PetscInt scan_block = 16, usual_scan_rounds = 3, most_scan_rounds = 4, most_scan_steps = 8;
constexpr PetscReal scan_reduction = 0.003;
/// Its residuals are smoothed over this part of the window. Directions with less of a sketch's energy are
/// noise.
constexpr PetscReal smoothing_shifts = 16, faintest_sketch = 1e-10;
/// Smaller weighted jumps may well be the last.
constexpr PetscReal hardly_last_jump = 3;
/// In a product of dense matrices, and in a pass over a vector.
constexpr PetscReal seconds_per_multiplication = 1e-10, seconds_per_number = 1e-9;

// Probes.
/// Eight of them show less than a third of an error in one draw of a thousand.
constexpr PetscReal probe_margin = 3;
/// The variance of a load, however well the errors of the case in hand last.
constexpr PetscReal least_load = 1.0 / 32;
/// A mode lasts if it decays by less than exp() of this over the window.
constexpr PetscReal lasting_decay = 4;
/// Hessenberg matrices that differ by this much in the mean count like a growth by e.
constexpr PetscReal unlike_spectra = 0.2;

// Local spectra.
/// Between the shifts of two rungs. Each sees the rates up to its shift over the least Ritz value.
constexpr PetscReal rung_ratio = 4, least_ritz_value = 0.25;
/// A complete basis shows faster ones, but for those of constraints.
constexpr PetscReal least_exact_value = 1e-4;
/// Where nothing oscillates, each step rules out a mode with a fifth of the share in the start vector.
constexpr PetscInt usual_arnoldi_steps = 6, most_arnoldi_steps = 14;
/// Over the mean share. A mode has less in one slice of thirty.
constexpr PetscReal least_share_of_mode = 1.0 / 30;
/// A smaller new direction is what the solves have left.
constexpr PetscReal arnoldi_breakdown = 1e-7;

// Modes that the tangent misses. Growth and loss are logarithms.
/// The estimate may lose this much of a mode while it lasts.
constexpr PetscReal harmless_loss = 0.35;
/// A mode of which a slice leaves less is gone.
constexpr PetscReal least_lasting_growth = -2;
/// Changing coefficients may drive an oscillation that decays by less than this share of its frequency.
constexpr PetscReal light_damping = 0.1;
/// A mode's size swings with its phase, so jumps in one that grows count this many times.
constexpr PetscReal growing_margin = 1.5;
/// A mode is pure if this share of its image stays in its plane, by their squares.
constexpr PetscReal pure_mode = 0.9;
/// A slice tries more than one shift while that costs less than this share of its fine steps.
constexpr PetscReal share_for_spectra = 0.03;

// Windows.
/// One with fewer slices is not worth its set-up.
constexpr PetscInt fewest_slices = 8;
/// Cutting anew costs a sweep. That is repaid if a slice has this many times the mean steps and some more,
/// and the weighted error promises further sweeps.
constexpr PetscReal imbalance = 2.5, imbalance_steps = 8, imbalance_error = 100;
/// The weighted error that leading slices may leave to a later window.
constexpr PetscReal error_left_over = 0.5;
/// A window that ends early leaves room for so many more, which amplify its error by at most this much.
constexpr PetscReal later_windows = 4, most_later_growth = 100;

// The convergence test.
/// A tangent that converges at a rate misses that share of the error. The share is taken to be at most this.
constexpr PetscReal most_unseen = 0.75;
/// States that nothing sees may exceed the tolerance by these factors, and still stay in the linear range.
constexpr PetscReal unseen_slack = 100, unseen_slack_if_rough = 10;
/// By default adaptive steps may miss this share of their discretization error, within these multiples of
/// their tolerance for one step.
constexpr PetscReal share_of_discretization_error = 0.5, least_step_tolerances = 0.1,
                    most_step_tolerances = 100;
/// Fingerprints of one function differ by round-off, and those of two by what matters to the tolerance.
constexpr PetscReal least_fingerprint_change = 1e-10, most_fingerprint_change = 1e-7;
/// Two takes of one step may differ by this many times their start values and solver errors, and round-off.
constexpr PetscReal interface_slack = 10, interface_round_off = 1e-9;
/// The difference of two answers this many tolerances apart is good to 1% anyway.
constexpr PetscReal twin_tolerances = 200;

// Costs.
/// The share of a serial solve that may be lost on an iteration that comes to nothing.
constexpr PetscReal affordable_share = 0.07;
/// Seconds that nobody notices.
constexpr PetscReal negligible_cost = 3e-3;
/// A tangent is cheap beside work that costs this many times more.
constexpr PetscReal cheap_tangent = 4;
/// Expected from small jumps and from large ones, before a rate of convergence is known.
constexpr PetscReal usual_iterations = 3, iterations_from_scratch = 6;
/// From large jumps a tangent may come to nothing, so it must promise to take at most this share of a serial
/// finish.
constexpr PetscReal promising_share = 0.8;
/// The order of convergence after the first correction of such jumps.
constexpr PetscReal early_order = 1.5;
/// Iterations overlap once the jumps have fallen at this rate, and if each then saves this share of a sweep.
constexpr PetscReal sure_rate = 0.2, overlap_saving = 0.5;

/// A rehearsal takes the steps of every so many slices of its second sweep.
constexpr PetscInt sample_stride = 4;

} // namespace pintcast::tuning
