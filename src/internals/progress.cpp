#include "internals/progress.hpp"

#include "internals/features.hpp"
#include "internals/output_times.hpp"
#include "internals/preconditioner.hpp"
#include "internals/private.hpp"
#include "internals/snapshot.hpp"
#include "support/collective.hpp"

namespace pintcast {
namespace {

/// Stands in for a member that this TS or this PETSc does not have.
template <class Value>
Value &or_spare(Value *member) {
  static Value spare{};
  return member != nullptr ? *member : spare;
}

PetscInt &next_output(TS ts) { return or_spare(OutputTimes(ts).next); }

PetscReal &output_slack(TS ts) { return or_spare(OutputTimes(ts).slack); }

/// Where TSStep() keeps the state and the step size that a rejected or rolled back step returns to.
#if PINTCAST_HAS_STEP_START
Vec &step_start(TS ts) { return ts->vec_sol0; }

PetscReal &dt_at_step_start(TS ts) { return ts->time_step0; }
#else
Vec &step_start(TS) { return or_spare<Vec>(nullptr); }

PetscReal &dt_at_step_start(TS) { return or_spare<PetscReal>(nullptr); }
#endif

/// Does for the output times what TSSolve() does after a step, but stores no solution.
void pass_output_time(TS ts) {
  const OutputTimes output(ts);
  if (output.length == 0) return;
  // The versions without a stored slack read the next time even when there is none.
  const PetscInt end = output.slack != nullptr ? output.length : output.length - 1;
  const PetscReal slack = output.rtol * ts->time_step + output.atol;
  while (*output.next < end && ts->ptime >= output.times[*output.next] - slack) ++*output.next;
}

/// An error may have interrupted the program while it filled a matrix.
void finish_assembly(Mat matrix) {
  if (matrix == nullptr) return;
  const bool interrupted = matrix->was_assembled == PETSC_TRUE && matrix->assembled == PETSC_FALSE;
  if (reduced(comm_of(matrix), MPI_MAX, interrupted ? 1 : 0) == 0) return;
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

std::array<PetscReal *, std::tuple_size_v<StepControl>> controls(TS ts) {
  TSAdapt adapt = ts->adapt;
  return {&adapt->dt_min, &adapt->dt_max, &adapt->clip[0], &adapt->clip[1],
          &adapt->safety, &ts->atol,      &ts->rtol};
}

} // namespace

Limits limits_of(TS ts) {
  Limits limits{ts->max_time, ts->max_steps, ts->exact_final_time};
#if PINTCAST_HAS_RUN_STEPS
  if (ts->run_steps < ts->max_steps - ts->start_step) limits.step = ts->start_step + ts->run_steps;
#endif
  return limits;
}

bool may_end_with_next_step(TS ts) {
  // The margin is for the round-off of a step that is cut to the final time.
  return ts->steps + 1 >= limits_of(ts).step || ts->ptime + 1.01 * ts->time_step >= ts->max_time;
}

StepControl step_control_of(TS ts) {
  StepControl control{};
  for (std::size_t i = 0; i < control.size() && is_adaptive(ts); ++i) control[i] = *controls(ts)[i];
  return control;
}

void set_step_control(TS ts, const StepControl &control) {
  for (std::size_t i = 0; i < control.size() && control != StepControl{}; ++i) *controls(ts)[i] = control[i];
}

PetscReal within_step_limits(TS ts, PetscReal dt) {
  return std::min(std::max(dt, ts->adapt->dt_min), ts->adapt->dt_max);
}

SolverCounts counts_of(TS ts) { return {ts->snes_its, ts->ksp_its, ts->reject}; }

void add_counts(TS ts, const SolverCounts &counts) {
  ts->snes_its += counts.nonlinear_iterations;
  ts->ksp_its += counts.linear_iterations;
  ts->reject += counts.rejected_steps;
}

Instant current_instant(TS ts) {
  return {ts->steps, ts->ptime, ts->time_step, postponed_dt(ts), ts->adapt->timestepjustdecreased};
}

void set_instant(TS ts, const Instant &instant) {
  ts->steps = instant.step;
  ts->ptime = instant.time;
  ts->time_step = instant.dt;
  postponed_dt(ts) = instant.postponed_dt;
  ts->adapt->timestepjustdecreased = instant.steps_held;
  const OutputTimes output(ts);
  output_slack(ts) = output.rtol * std::max(instant.dt, instant.postponed_dt) + output.atol;
}

void skip_steps(TS ts, const Instant &instant) {
  set_instant(ts, instant);
  ts->steprestart = PETSC_FALSE;
}

void set_previous_time(TS ts, PetscReal time) { ts->ptime_prev = time; }

void restart_at(TS ts, const Instant &instant) {
  if (ts->reason < 0 && ts->snes != nullptr)
    for (Mat matrix : {ts->snes->jacobian_pre, ts->snes->jacobian, ts->Brhs, ts->Arhs})
      finish_assembly(matrix);
  set_instant(ts, instant);
  ts->ptime_prev = instant.time;
  output_slack(ts) = 0;
  next_output(ts) = 0;
  pass_output_time(ts);
  forget_history(ts);
  ts->steprollback = PETSC_FALSE;
  ts->reason = TS_CONVERGED_ITERATING;
  ts->num_snes_failures = 0;
  ts->rhsjacobian.time = PETSC_MIN_REAL;
  if (ts->snes == nullptr) return;
  // Even explicit integrators reject a step while the last nonlinear solve stands as failed.
  ts->snes->reason = SNES_CONVERGED_ITERATING;
  // A lagged Jacobian is renewed, since it belongs to some other state.
  ts->snes->jac_iter = ts->snes->pre_iter = 0;
}

bool was_rolled_back(TS ts) { return ts->steprollback == PETSC_TRUE; }

SolverCounts step_quietly(TS ts) {
  const SolverCounts before = counts_of(ts);
  ts->errorifstepfailed = PETSC_FALSE;
  // Rosenbrock methods change the lag during a step, and do not put it back when a stage fails.
  const bool renews_jacobian = ts->snes != nullptr && ts->snes->lagjacobian == 1;
  const OnExit mend([&] {
    if (renews_jacobian && ts->reason < 0) ts->snes->lagjacobian = 1;
  });
  const PetscErrorCode code = TSStep(ts);
  if (code != PETSC_SUCCESS) ts->reason = TS_DIVERGED_STEP_REJECTED;
  check(code);
  if (ts->reason < 0 && ts->snes != nullptr && ts->snes->ksp != nullptr) forget_failed_factors(ts->snes->ksp);
  // Newer versions leave these two to TSSolve().
  if (PINTCAST_HAS_OUTPUT_SLACK && ts->reason >= 0) pass_output_time(ts);
  if (ts->reason == TS_CONVERGED_ITERATING && ts->steps >= limits_of(ts).step) ts->reason = TS_CONVERGED_ITS;
  if (ts->reason == TS_CONVERGED_ITERATING && ts->ptime >= ts->max_time) ts->reason = TS_CONVERGED_TIME;
  return counts_of(ts).since(before);
}

void skip_step(TS ts, const Limits &limits, Instant &now) {
  const PetscReal reach = (2 + std::max<PetscReal>(2, ts->adapt->matchstepfac[1])) * now.dt;
  if (limits.final_time_mode != TS_EXACTFINALTIME_MATCHSTEP ||
      (now.time + reach < limits.time && !has_output_times(ts))) {
    now.time += now.dt;
    ++now.step;
    return;
  }
  set_instant(ts, now);
  output_slack(ts) = 0;
  const Override<PetscViewer> quiet(ts->adapt->monitor, nullptr);
  PetscBool accepted = PETSC_TRUE;
  PetscReal next_dt = now.dt;
  check(TSAdaptChoose(ts->adapt, ts, now.dt, nullptr, &next_dt, &accepted));
  ts->ptime += now.dt;
  ts->time_step = next_dt;
  ++ts->steps;
  pass_output_time(ts);
  now = current_instant(ts);
}

SavedProgress::SavedProgress(TS ts)
    : time_(ts->ptime), previous_time_(ts->ptime_prev), dt_(ts->time_step), max_time_(ts->max_time),
      postponed_dt_(postponed_dt(ts)), time_before_previous_(ts->ptime_prev_rollback),
      output_slack_(output_slack(ts)), dt_at_step_start_(dt_at_step_start(ts)), steps_(ts->steps),
      max_steps_(ts->max_steps), held_(ts->adapt->timestepjustdecreased), snes_its_(ts->snes_its),
      ksp_its_(ts->ksp_its), rejections_(ts->reject), snes_failures_(ts->num_snes_failures),
      next_output_(next_output(ts)), fail_with_error_(ts->errorifstepfailed), rolled_back_(ts->steprollback),
      reason_(ts->reason), final_time_mode_(ts->exact_final_time), step_start_(step_start(ts), nullptr),
      ts_(ts), snes_(ts->snes), control_(step_control_of(ts)) {
  if (snes_ != nullptr) lags_ = {snes_->lagjacobian, snes_->lagpreconditioner};
}

SavedProgress::~SavedProgress() {
  // The steps in this scope have made one of their own.
  (void)VecDestroy(&step_start(ts_));
  set_step_control(ts_, control_);
  if (snes_ == nullptr) return;
  snes_->lagjacobian = lags_[0];
  snes_->lagpreconditioner = lags_[1];
}

UncontrolledSteps::UncontrolledSteps(TS ts)
    : accept_(ts->adapt->always_accept, PETSC_TRUE), monitor_(ts->adapt->monitor, nullptr),
      final_time_mode_(ts->exact_final_time, TS_EXACTFINALTIME_STEPOVER) {}

PretendedState::PretendedState(TS ts, const Instant &instant, Vec solution, Vec velocity)
    : step_(ts->steps, instant.step), time_(ts->ptime, instant.time), dt_(ts->time_step, instant.dt),
      solution_(ts->vec_sol, solution), velocity_(ts->vec_dot, velocity) {}

} // namespace pintcast
