// Keeping the time groups at the same problem. Every function is collective over all groups.
#pragma once

#include "solver/method.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// Groups that solved different problems would pass each other nonsense, or wait for ever.
void require_same_settings(TS ts, const SpaceTime &comms, const Settings &settings, const Method &method);
void require_same(const SpaceTime &comms, const char *what, PetscReal value, PetscReal tolerance);
void require_same(const SpaceTime &comms, const char *what, const Reals &values, PetscReal tolerance);
/// Collective over one group. Of the event indicators and the cost integrand, for the present solution.
PetscReal fingerprint_of_observers(TS ts, PetscReal time);

/// After a step that all groups took alone. Solvers that remember other slices end a little apart, so all
/// take the first group's result.
void follow_first_group(TS ts, const SpaceTime &comms);
/// Whether and where the solve ends is what the monitors and hooks of the first group have said.
void follow_first_groups_stop(TS ts, const SpaceTime &comms);

} // namespace pintcast
