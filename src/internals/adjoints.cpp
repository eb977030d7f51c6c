#include "internals/adjoints.hpp"

#include "internals/private.hpp"

namespace pintcast {

AdjointOperations adjoint_operations(TS ts) { return {ts->ops->adjointstep, ts->ops->forwardintegral}; }

void set_adjoint_operations(TS ts, const AdjointOperations &operations) {
  ts->ops->adjointstep = operations.step;
  ts->ops->forwardintegral = operations.forward_integral;
}

Vec forward_integrals(TS ts) {
  return ts->quadraturets != nullptr && ts->costintegralfwd == PETSC_TRUE ? ts->quadraturets->vec_sol
                                                                          : nullptr;
}

Vec backward_integrals(TS ts) {
  return ts->quadraturets != nullptr && ts->costintegralfwd == PETSC_FALSE ? ts->quadraturets->vec_sol
                                                                           : nullptr;
}

Reals cost_integrand_at(TS ts, PetscReal time, Vec solution) {
  TS quadrature = ts->quadraturets;
  if (quadrature == nullptr || quadrature->vec_sol == nullptr || quadrature->dm == nullptr ||
      asked(DMGetDMTS, quadrature->dm)->ops->rhsfunction == nullptr)
    return {};
  const Handle<Vec> integrand = duplicate(quadrature->vec_sol);
  check(TSComputeRHSFunction(quadrature, time, solution, integrand));
  Reals values(local_size(integrand));
  copy_out(integrand, values.data());
  return values;
}

bool has_adjoint_monitors(TS ts) { return ts->numberadjointmonitors > 0; }

bool monitors_see_gradients(TS ts) {
  using Function = void (*)();
  return std::any_of(ts->adjointmonitor, ts->adjointmonitor + ts->numberadjointmonitors, [](auto monitor) {
    return reinterpret_cast<Function>(monitor) != reinterpret_cast<Function>(TSAdjointMonitorDefault);
  });
}

void call_adjoint_monitors(TS ts, PetscInt step) {
  check(TSAdjointMonitor(ts, step, ts->ptime, ts->vec_sol, ts->numcost, ts->vecs_sensi, ts->vecs_sensip));
}

bool has_second_order_adjoint(TS ts) { return ts->vecs_sensi2 != nullptr; }

Reals recorded_event_times(TS ts) {
  if (ts->event == nullptr) return {};
  return {ts->event->recorder.time, ts->event->recorder.time + ts->event->recorder.ctr};
}

AdjointCount adjoint_count(TS ts) { return {ts->adjoint_steps, ts->adjoint_max_steps}; }

void turn_back_at(TS ts, PetscInt step, PetscInt steps_taken) {
  ts->steps = step - 1;
  ts->adjoint_steps = steps_taken;
  ts->ptime_prev = ts->ptime;
  ts->reason = TS_CONVERGED_ITERATING;
}

HiddenIntegrals::HiddenIntegrals(TS ts) : quadrature_(ts->quadraturets, nullptr) {}

} // namespace pintcast
