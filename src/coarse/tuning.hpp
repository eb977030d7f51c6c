// The constants that steer the coarse side.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

// Jacobians, by their relative miss along a direction.
/// A worse one is of no use, and with a better one the search ends.
constexpr PetscReal worst_jacobian = 0.05, good_jacobian = 1e-4;

/// A mass matrix or an operator that misses by less is taken to be the same.
constexpr PetscReal same_mass = 1e-4, same_operator = 1e-6;
/// An operator serves again at another point if it misses by less: in a Newton iteration, and in all steps of
/// a window's tangent together.
constexpr PetscReal accurate_slack = 1e-3, slack_of_window = 0.05;
/// Testing for that pays if it costs less than this share of a new one.
constexpr PetscReal reuse_test_share = 0.5;
/// A trial of fewer seconds is timed again.
constexpr PetscReal cheap_trial = 2e-3;

// Iterative solves. They are for increments, so what they leave is a share of what a step changes.
/// For the size of a miss, for one step per slice, for many, and for the adjoint, which takes them to be
/// linear.
constexpr PetscReal rough_rtol = 0.2, loose_rtol = 0.03, accurate_rtol = 2e-3, adjoint_rtol = 1e-8;
/// For steps across many slices, and for the transposed steps of probes, which are not for increments.
constexpr PetscReal frozen_rtol = 0.02, probe_rtol = 1e-4;
/// For refined steps, which are off the chain.
constexpr PetscReal refined_rtol = 0.01;
/// Their iterations grow with this power of the step: between multigrid's 0 and Jacobi's 0.5.
constexpr PetscReal iterations_by_length = 0.25;
constexpr PetscInt most_linear_iterations = 500;

// Solvers of pintcast's own.
/// Up to here a matrix is dense, so that its factorization pivots.
constexpr PetscInt most_dense_rows = 32;
/// Up to here the factors of a sparse matrix take some ten megabytes.
constexpr PetscInt most_direct_rows = 12000;
/// A band with at most this many entries per nonzero fills in too little to need another ordering.
constexpr PetscReal narrow_profile = 4;
/// While Newton's method lowers the residual by this factor, the factors at hand will do.
constexpr PetscReal fast_newton = 0.03;
/// The seconds that PETSc takes to pass through its solvers once, whatever the size.
constexpr PetscReal stage_overhead = 5e-6;
/// With fewer steps per slice a coarse integrator corrects little.
constexpr PetscInt fewest_accurate_steps = 6;

// The tangent's steps, by the radians that the rate turns in each.
/// An accurate step, and the longest that still follows the path.
constexpr PetscReal turning_per_step = 0.05, most_turning_per_step = 1.5;
/// More steps damp stiff components well enough without being refined.
constexpr PetscReal most_refined_steps = 2;
/// High accuracy takes this many times the accurate steps.
constexpr PetscReal high_accuracy_steps = 4;
/// What each accuracy may cost on the critical path, over the fine steps of a slice.
constexpr PetscReal low_accuracy_share = 0.15, high_accuracy_share = 0.5;
/// The operators of a rank may hold a fixed amount, and this many times what the program's solver, which is
/// like them, does.
constexpr PetscReal bytes_for_factors = 48e6, share_of_program_bytes = 1.5;

} // namespace pintcast::tuning
