// The constants that steer the iteration of an adjoint solve.
#pragma once

#include "support/compat.hpp"

namespace pintcast::tuning {

// The transposed tangent.
/// Per slice: its steps, and what their matrices may hold.
constexpr PetscInt most_adjoint_steps = 8;
constexpr PetscReal adjoint_bytes_per_slice = 48e6;
/// It may cost this share of a serial adjoint, and no more than this many sweeps.
constexpr PetscReal adjoint_tangent_share = 0.1, adjoint_tangent_sweeps = 1.5;
/// As accurate as one exponential step.
constexpr PetscInt implicit_steps_per_exponential = 3;
/// Stiff modes of which a slice leaves less are not worth a filter.
constexpr PetscReal least_ringing = 0.01;

// Blocks.
/// They converge more slowly than the chain, so each pass must save this many sweeps, and lower the error so
/// much.
constexpr PetscReal adjoint_block_saving = 2, slowest_block_rate = 0.3;

// Sweeps.
/// A smaller new part of a start value would magnify what the linear solvers have left.
constexpr PetscReal least_new_part = 0.05;
/// From start values further off, an iterative solver leaves other errors than in a serial run.
constexpr PetscReal most_drift = 0.01;
/// The first sweeps find the directions that the tangent misses, and may gain little.
constexpr PetscInt sweeps_before_stall = 6;

// The estimate.
/// Gradients that have decayed further than this need not be right in every digit.
constexpr PetscReal faint_gradient = 1e-8;
/// Nor need a gradient for the parameters, where the shares of the slices cancel by more than this.
constexpr PetscReal most_cancellation = 1e3;
/// What is untried may act on the parameters, and miss the tangent, more strongly than all that was tried.
constexpr PetscReal parameter_caution = 3, miss_margin = 3;
/// A correction is trusted for a digit if the last one gained two.
constexpr PetscReal trusted_correction = 0.1, fast_adjoint_rate = 0.01;

} // namespace pintcast::tuning
