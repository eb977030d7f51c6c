// Which features of a TS survive being cut into slices.
#pragma once

#include "support/compat.hpp"

#include <string>
#include <vector>

namespace pintcast {

/// Whether an integrator takes single steps, from what a snapshot holds.
bool can_restart(const std::string &type);
/// Why this TS must be solved serially, or nothing.
std::string obstacle_to_slices(TS ts);
/// Whether the first TSStep() after a restart takes two steps.
bool takes_start_up_step(TS ts);
/// How a solve in more than one slice differs from the serial one.
std::vector<std::string> differences_from_serial(TS ts);

} // namespace pintcast
