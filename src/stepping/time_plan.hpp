#pragma once

#include "spacetime/slicing.hpp"

#include <string>
#include <variant>

namespace pintcast {

/// Cuts what is left of the solve into at most `slices` slices, or says why that cannot be done.
/// Fixed steps are those that a serial run would take, with its round-off and its last steps.
std::variant<Slicing, std::string> plan_slices(TS ts, PetscInt slices, int groups);

} // namespace pintcast
