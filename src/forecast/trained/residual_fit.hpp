#pragma once

#include "forecast/trained/run_combination.hpp"
#include "spacetime/slicing.hpp"
#include "spacetime/space_time.hpp"
#include "stepping/equation.hpp"

namespace pintcast {

struct ResidualFit {
  RunCombination forecast;
  /// Processor time and fine steps, had each slice a group of its own.
  double seconds;
  PetscReal steps;
};

/// Collective over all groups. Moves the weights of a joint forecast so that it satisfies the equation at
/// some steps of every slice, by Gauss-Newton. Each group evaluates its own slices. The weights stay as they
/// are if no step lowers the residual. `anchor_state` is the state at the forecast's anchor. `response` and
/// `probe` may be empty, on all groups alike.
ResidualFit fit_residual(const SpaceTime &comms, const Slicing &slicing, Equation &equation, Vec anchor_state,
                         const RunCombination &start, const Response &response = {},
                         const StepProbe &probe = {});

} // namespace pintcast
