// Which features of a TS survive being cut into slices.
#pragma once

#include "support/compat.hpp"

#include <string>
#include <vector>

namespace pintcast {

/// Whether an integrator takes single steps, from a state alone.
bool can_restart(const std::string &type);
/// Whether an integrator leaves the nonlinear solver fit for another.
bool shares_solver(const std::string &type);

/// Throws if parareal cannot give the serial answer for this TS.
void refuse_unsupported(TS ts);

/// Whether a step depends on more than the state it starts from.
bool has_history(TS ts);
/// Whether the first TSStep() after a restart takes two steps.
bool takes_start_up_step(TS ts);

/// How a solve in more than one slice differs from the serial one.
std::vector<std::string> differences_from_serial(TS ts);

} // namespace pintcast
