// The state that slices hand on: the solution, and for a second-order equation its velocity too.
#pragma once

#include "stepping/ts_internals.hpp"

namespace pintcast {

inline bool is_second_order(TS ts) { return ts->vec_dot != nullptr; }

/// Each rank's rows of the velocity follow its rows of the solution.
inline PetscInt local_state_size(TS ts) { return (is_second_order(ts) ? 2 : 1) * local_size(ts->vec_sol); }

inline void read_state(TS ts, PetscScalar *rows) {
  copy_out(ts->vec_sol, rows);
  if (is_second_order(ts)) copy_out(ts->vec_dot, rows + local_size(ts->vec_sol));
}

inline void write_state(const PetscScalar *rows, TS ts) {
  copy_in(rows, ts->vec_sol);
  if (is_second_order(ts)) copy_in(rows + local_size(ts->vec_sol), ts->vec_dot);
}

inline void read_state(TS ts, Vec state) { read_state(ts, WriteArray(state).data()); }

inline void write_state(Vec state, TS ts) { write_state(ReadArray(state).data(), ts); }

inline Handle<Vec> copy_of_state(TS ts) {
  if (!is_second_order(ts)) return copy_of(ts->vec_sol);
  Handle<Vec> state;
  check(VecCreateMPI(comm_of(ts), local_state_size(ts), PETSC_DETERMINE, state.out()));
  read_state(ts, state);
  return state;
}

/// Puts back the state, clock and limits of a TS at the end of the scope.
class SavedStart {
public:
  SavedStart(TS ts, Vec state) : ts_(ts), state_(state), progress_(std::in_place, ts) {}
  SavedStart(const SavedStart &) = delete;
  SavedStart &operator=(const SavedStart &) = delete;
  ~SavedStart() {
    // A hook that replaced the solution has ended the solve already.
    try {
      if (local_state_size(ts_) == local_size(state_)) write_state(state_, ts_);
    } catch (const Error &) {
      ts_->reason = TS_DIVERGED_STEP_REJECTED;
    }
  }

  void restore_progress() { progress_.emplace(ts_); }

private:
  TS ts_;
  Vec state_;
  std::optional<SavedProgress> progress_;
};

} // namespace pintcast
