// Keeping the time groups at the same problem. Every function is collective over all groups.
#pragma once

#include "solver/method.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Groups that solved different problems would pass each other nonsense, or wait for ever.
void require_same_settings(TS ts, const SpaceTime &comms, const Settings &settings, const Method &method);
void require_same(const SpaceTime &comms, const char *what, PetscReal value, PetscReal tolerance);

/// After a step that all groups took alone. Solvers that remember other slices end a little apart, so all
/// take the first group's result.
void follow_first_group(TS ts, const SpaceTime &comms);

} // namespace pintcast
