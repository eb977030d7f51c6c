// The times of TSSetTimeSpan() and TSSetEvaluationTimes(). Only the sources of this folder include this.
#pragma once

#include "internals/private.hpp"

namespace pintcast {

/// PETSc's list, under the same names in every version.
struct OutputTimes {
  const PetscReal *times = nullptr;
  PetscInt length = 0;
  /// The first time that no step has reached.
  PetscInt *next = nullptr;
  PetscReal rtol = 0, atol = 0;
  /// How near a step must come to a time, in the versions that store it. The controller wants to find zero
  /// here, and TSSolve() what the controller has left.
  PetscReal *slack = nullptr;

  explicit OutputTimes(TS ts) {
#if PINTCAST_HAS_EVALUATION_TIMES
    auto *list = ts->eval_times;
    if (list == nullptr) return;
    times = list->time_points;
    length = list->num_time_points;
    next = &list->time_point_idx;
#else
    auto *list = ts->tspan;
    if (list == nullptr) return;
    times = list->span_times;
    length = list->num_span_times;
    next = &list->spanctr;
#endif
    rtol = list->reltol;
    atol = list->abstol;
#if PINTCAST_HAS_OUTPUT_SLACK
    slack = &list->worktol;
#endif
  }
};

/// The step size that the controller returns to after it has cut a step to meet a time.
inline PetscReal &postponed_dt(TS ts) {
#if PINTCAST_HAS_EVALUATION_TIMES
  return ts->adapt->dt_eval_times_cached;
#else
  return ts->adapt->dt_span_cached;
#endif
}

} // namespace pintcast
