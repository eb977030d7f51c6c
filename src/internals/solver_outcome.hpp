// What a hook can ask about the solves of the step before it.
#pragma once

#include "support/compat.hpp"

#include <array>

namespace pintcast {

/// The iterations, reasons and residual norms of the last nonlinear and linear solve, as numbers to send.
using SolverOutcome = std::array<PetscReal, 8>;

SolverOutcome solver_outcome_of(TS ts);
void set_solver_outcome(TS ts, const SolverOutcome &outcome);

} // namespace pintcast
