#pragma once

#include "parareal/field_norm.hpp"

namespace pintcast {

/// Collective. The fields of a TS's state: from its DM, the block size of its solution, or its vector of
/// absolute tolerances. Velocities are fields of their own.
Fields fields_of(TS ts);

/// Collective. For each field, the norm of the error that the controller allows one step.
Reals step_tolerances_of(TS ts, const FieldNorm &field_norm, Vec state);

} // namespace pintcast
