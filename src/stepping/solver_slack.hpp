#pragma once

#include "parareal/propagator.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

/// Collective over one group. Whether the tolerances of the program's solvers let two takes of the fixed step
/// from `instant` differ as they do. Solvers test the residual, so that is where the two are compared: a
/// pressure may be far less exact than the tolerance suggests.
bool is_within_solver_slack(TsEquation &equation, const Instant &instant, const StepTake &one,
                            const StepTake &other);

} // namespace pintcast
