// All that an integrator needs to go on exactly as it would have: its clock, its state and its history.
#pragma once

#include "support/dense.hpp"
#include "support/instant.hpp"

#include <functional>

namespace pintcast {

/// This rank's part, as a row of numbers that can be sent and stored. Its length depends on the TS alone.
using Snapshot = Reals;

/// Whether the integrator has a history that no snapshot holds, since this PETSc is newer than any tried.
bool hides_history(TS ts);
/// Whether a snapshot holds more than the clock and the state.
bool has_history(TS ts);
std::size_t snapshot_length(TS ts);
void take_snapshot(TS ts, Snapshot &snapshot);
void restore_snapshot(const Snapshot &snapshot, TS ts);

Instant instant_of(const Snapshot &snapshot);
void set_step_number(Snapshot &snapshot, PetscInt step);
const PetscScalar *state_of(const Snapshot &snapshot);

/// For a TS that has been restarted at the snapshot's time, from a state near the snapshot's. Earlier states
/// move by the same difference. Returns whether the snapshot has a history.
bool adopt_history(const Snapshot &snapshot, TS ts);
/// For a TS that has been restarted: makes up a history from states at earlier times, a step apart.
void invent_history(TS ts, const std::function<void(PetscReal time, Vec state)> &state_at);
/// Whether the next step will do without a history.
bool will_restart(TS ts);

} // namespace pintcast
