#include "internals/features.hpp"

#include "internals/output_times.hpp"
#include "internals/private.hpp"

namespace pintcast {
namespace {

const _DMTSOps &callbacks(TS ts) { return *asked(DMGetDMTS, asked(TSGetDM, ts))->ops; }

} // namespace

Vec solution_of(TS ts) { return ts->vec_sol; }

Vec velocity_of(TS ts) { return ts->vec_dot; }

DM dm_of(TS ts) { return ts->dm; }

SNES solver_of(TS ts) { return ts->usessnes == PETSC_TRUE ? ts->snes : nullptr; }

std::vector<Mat> assembled_jacobians(TS ts) {
  std::vector<Mat> found;
  for (Mat matrix : {ts->snes != nullptr ? ts->snes->jacobian_pre : nullptr, ts->Brhs})
    if (matrix != nullptr && matrix->assembled == PETSC_TRUE && matrix->ops->getrow != nullptr &&
        std::count(found.begin(), found.end(), matrix) == 0)
      found.push_back(matrix);
  return found;
}

bool computes_initial_guess(SNES snes) { return snes->ops->computeinitialguess != nullptr; }

void forget_initial_guess(SNES snes) { snes->ops->computeinitialguess = nullptr; }

bool has_implicit_form(TS ts) { return callbacks(ts).ifunction != nullptr; }

bool has_complete_jacobian(TS ts) {
  const _DMTSOps &given = callbacks(ts);
  return (given.ifunction == nullptr || given.ijacobian != nullptr) &&
         (given.rhsfunction == nullptr || given.rhsjacobian != nullptr);
}

bool adds_explicit_rate(TS ts) {
  return has_type(ts, TSARKIMEX) && has_implicit_form(ts) && callbacks(ts).rhsfunction != nullptr &&
         asked(TSARKIMEXGetFullyImplicit, ts) == PETSC_FALSE;
}

bool solves_for_first_slope([[maybe_unused]] TS ts) {
#if defined(TSDIRK)
  return has_type(ts, TSDIRK) || callbacks(ts).rhsfunction == nullptr;
#else
  return false;
#endif
}

bool is_adaptive(TS ts) { return ts->adapt != nullptr && !has_type(ts->adapt, TSADAPTNONE); }

bool fails_with_error(TS ts) { return ts->errorifstepfailed == PETSC_TRUE; }

bool has_trajectory(TS ts) { return ts->trajectory != nullptr; }

bool has_forward_sensitivities(TS ts) { return ts->forward_solve == PETSC_TRUE; }

bool has_cost_integral(TS ts) { return ts->quadraturets != nullptr; }

bool may_resize([[maybe_unused]] TS ts) {
#if PINTCAST_HAS_RESIZE
  return ts->resizesetup != nullptr;
#else
  return false;
#endif
}

bool has_output_times(TS ts) { return OutputTimes(ts).length > 0; }

Reals output_times(TS ts) {
  const OutputTimes output(ts);
  return {output.times, output.times + output.length};
}

std::vector<Monitor> monitors_of(TS ts) { return {ts->monitor, ts->monitor + ts->numbermonitors}; }

bool has_monitor(TS ts, Monitor monitor) {
  return std::count(ts->monitor, ts->monitor + ts->numbermonitors, monitor) > 0;
}

void set_first_monitor(TS ts, Monitor monitor, void *context) {
  check(TSMonitorSet(ts, monitor, context, nullptr));
  const auto last_to_front = [&](auto *list) {
    std::rotate(list, list + ts->numbermonitors - 1, list + ts->numbermonitors);
  };
  last_to_front(ts->monitor);
  last_to_front(ts->monitorcontext);
  last_to_front(ts->monitordestroy);
}

StageHooks stage_hooks(TS ts) { return {ts->prestage, ts->poststage}; }

bool has_step_hooks(TS ts) {
  return ts->prestep != nullptr || ts->poststep != nullptr || ts->postevaluate != nullptr;
}

HiddenHooks::HiddenHooks(TS ts)
    : before_(ts->prestep, nullptr), evaluated_(ts->postevaluate, nullptr), after_(ts->poststep, nullptr) {}

} // namespace pintcast
