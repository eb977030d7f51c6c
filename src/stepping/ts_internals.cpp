#include "stepping/ts_internals.hpp"

#include "parareal/components.hpp"
#include "support/collective.hpp"

#include <petsc/private/matimpl.h>

namespace pintcast {
namespace {

#if PINTCAST_HAS_TIME_SPAN
PetscReal &postponed_dt(TS ts) { return ts->adapt->dt_span_cached; }

PetscInt &span_position(TS ts) {
  static PetscInt unused = 0;
  return ts->tspan != nullptr ? ts->tspan->spanctr : unused;
}

bool is_past(TS ts, PetscReal output_time) {
  return ts->ptime >= output_time - (ts->tspan->reltol * ts->time_step + ts->tspan->abstol);
}
#else
PetscReal &postponed_dt(TS ts) { return ts->adapt->dt_eval_times_cached; }

PetscInt &span_position(TS) {
  static PetscInt unused = 0;
  return unused;
}
#endif

/// An error may have interrupted the program while it filled a matrix.
void finish_assembly(Mat matrix) {
  if (matrix == nullptr) return;
  const bool interrupted = matrix->was_assembled == PETSC_TRUE && matrix->assembled == PETSC_FALSE;
  if (reduced(comm_of(matrix), MPI_MAX, interrupted ? 1 : 0) == 0) return;
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

/// An error leaves the solvers' own named vectors checked out, on every level of multigrid.
void return_named_vectors(DM finest) {
  for (DM dm = finest; dm != nullptr; dm = dm->coarseMesh)
    for (const bool global : {true, false})
      for (DMNamedVecLink link = global ? dm->namedglobal : dm->namedlocal; link != nullptr;
           link = link->next) {
        const std::string name = link->name;
        if (link->status == DMVEC_STATUS_IN || (name.rfind("SNES", 0) != 0 && name.rfind("TS", 0) != 0))
          continue;
        Vec vec = link->X;
        unlock(vec);
        check((global ? DMRestoreNamedGlobalVector : DMRestoreNamedLocalVector)(dm, link->name, &vec));
      }
}

} // namespace

bool is_adaptive(TS ts) { return !has_type(ts->adapt, TSADAPTNONE); }

bool has_step_hooks(TS ts) {
  return ts->prestep != nullptr || ts->poststep != nullptr || ts->postevaluate != nullptr;
}

bool may_resize([[maybe_unused]] TS ts) {
#if PINTCAST_HAS_RESIZE
  return ts->resizesetup != nullptr;
#else
  return false;
#endif
}

PetscInt step_limit(TS ts) {
#if PINTCAST_HAS_RUN_STEPS
  if (ts->run_steps < ts->max_steps - ts->start_step) return ts->start_step + ts->run_steps;
#endif
  return ts->max_steps;
}

#if PINTCAST_HAS_TIME_SPAN
bool has_output_times(TS ts) { return ts->tspan != nullptr; }

Reals output_times(TS ts) {
  if (ts->tspan == nullptr) return {};
  return {ts->tspan->span_times, ts->tspan->span_times + ts->tspan->num_span_times};
}

void pass_output_time(TS ts) {
  if (ts->tspan == nullptr) return;
  PetscInt &position = span_position(ts);
  while (position + 1 < ts->tspan->num_span_times && is_past(ts, ts->tspan->span_times[position])) ++position;
}

HiddenOutputTimes::HiddenOutputTimes(TS ts) : span_(ts->tspan, nullptr) {}
#else
bool has_output_times(TS ts) { return ts->eval_times != nullptr; }

Reals output_times(TS) { return {}; }

void pass_output_time(TS) {}

HiddenOutputTimes::HiddenOutputTimes(TS) {}
#endif

Instant current_instant(TS ts) { return {ts->steps, ts->ptime, ts->time_step, postponed_dt(ts)}; }

void restart_at(TS ts, const Instant &instant) {
  if (ts->reason < 0 && ts->snes != nullptr)
    for (Mat matrix : {ts->snes->jacobian_pre, ts->snes->jacobian, ts->Brhs, ts->Arhs})
      finish_assembly(matrix);
  ts->steps = instant.step;
  ts->ptime = ts->ptime_prev = instant.time;
  ts->time_step = instant.dt;
  postponed_dt(ts) = instant.postponed_dt;
  span_position(ts) = 0;
  pass_output_time(ts);
  ts->steprestart = PETSC_TRUE;
  ts->steprollback = PETSC_FALSE;
  ts->reason = TS_CONVERGED_ITERATING;
  ts->num_snes_failures = 0;
  ts->adapt->timestepjustdecreased = 0;
  ts->rhsjacobian.time = PETSC_MIN_REAL;
  // Even explicit integrators reject a step while the last nonlinear solve stands as failed.
  if (ts->snes != nullptr) ts->snes->reason = SNES_CONVERGED_ITERATING;
}

SavedProgress::SavedProgress(TS ts)
    : time_(ts->ptime), previous_time_(ts->ptime_prev), dt_(ts->time_step), max_time_(ts->max_time),
      postponed_dt_(postponed_dt(ts)), steps_(ts->steps), max_steps_(ts->max_steps), snes_its_(ts->snes_its),
      ksp_its_(ts->ksp_its), rejections_(ts->reject), snes_failures_(ts->num_snes_failures),
      span_position_(span_position(ts)), fail_with_error_(ts->errorifstepfailed), reason_(ts->reason),
      final_time_mode_(ts->exact_final_time) {}

WorkVectorGuard::WorkVectorGuard(DM dm) : dm_(Handle<DM>::share(dm)) {
  std::copy_n(dm->localout, local_.size(), local_.begin());
  std::copy_n(dm->globalout, global_.size(), global_.begin());
}

WorkVectorGuard::~WorkVectorGuard() {
  DM dm = dm_;
  for (std::size_t i = 0; i < local_.size(); ++i) {
    Vec local = dm->localout[i];
    Vec global = dm->globalout[i];
    if (local != nullptr && local_[i] == nullptr) (void)DMRestoreLocalVector(dm, &local);
    if (global != nullptr && global_[i] == nullptr) (void)DMRestoreGlobalVector(dm, &global);
  }
}

void speculatively(TS ts, const std::function<void()> &body) {
  const WorkVectorGuard guard(ts->dm);
  DM dm = ts->dm;
  std::exception_ptr own;
  const std::optional<Error> error = attempt([&] {
    try {
      body();
    } catch (const Error &thrown) {
      if (thrown.from_petsc()) throw;
      own = std::current_exception();
    }
  });
  if (own) std::rethrow_exception(own);
  if (!error) return;
  // A Python exception stays pending, so no further callback may run.
  if (error->code() < 0) throw Error(error->code(), "A Python callback raised an exception");
  // Multigrid lends the solvers a coarse DM while it calls the program.
  ts->dm = dm;
  if (ts->snes != nullptr) ts->snes->dm = dm;
  return_named_vectors(dm);
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  unlock(ts->vec_sol);
  if (ts->snes != nullptr) unlock(ts->snes->vec_sol);
  throw PropagationFailure(PropagationFailure::Kind::failed, error->code(), error->what());
}

} // namespace pintcast
