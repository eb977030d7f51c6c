#pragma once

#include "support/handle.hpp"

namespace pintcast {

/// Collective. Gives `copy`, which has its operators, the kind and the settings of the program's
/// preconditioner, whether they were made in code or by options. Multigrid shares the interpolations, and
/// forms its coarse matrices from them. Nothing of the `original` is changed.
void copy_preconditioner(PC original, PC copy);

} // namespace pintcast
