// The state that slices hand on: the solution, and for a second-order equation its velocity too.
#pragma once

#include "internals/features.hpp"
#include "support/vec.hpp"

namespace pintcast {

inline bool is_second_order(TS ts) { return velocity_of(ts) != nullptr; }

/// Each rank's rows of the velocity follow its rows of the solution.
inline PetscInt local_state_size(TS ts) {
  return (is_second_order(ts) ? 2 : 1) * local_size(solution_of(ts));
}

inline void read_state(TS ts, PetscScalar *rows) {
  copy_out(solution_of(ts), rows);
  if (is_second_order(ts)) copy_out(velocity_of(ts), rows + local_size(solution_of(ts)));
}

inline void write_state(const PetscScalar *rows, TS ts) {
  copy_in(rows, solution_of(ts));
  if (is_second_order(ts)) copy_in(rows + local_size(solution_of(ts)), velocity_of(ts));
}

inline void read_state(TS ts, Vec state) { read_state(ts, WriteArray(state).data()); }

inline void write_state(Vec state, TS ts) { write_state(ReadArray(state).data(), ts); }

inline Handle<Vec> copy_of_state(TS ts) {
  if (!is_second_order(ts)) return copy_of(solution_of(ts));
  Handle<Vec> state;
  check(VecCreateMPI(comm_of(ts), local_state_size(ts), PETSC_DETERMINE, state.out()));
  read_state(ts, state);
  return state;
}

} // namespace pintcast
