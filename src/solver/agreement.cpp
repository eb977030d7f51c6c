#include "solver/agreement.hpp"

#include "internals/progress.hpp"
#include "internals/snapshot.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

[[noreturn]] void refuse_difference(const char *what) {
  fail(PETSC_ERR_ARG_INCOMP, "The time groups differ in their ", what,
       ". Every group must set up the same problem; look for options that only some ranks have, and for uses "
       "of "
       "the standard input, of MPI_COMM_WORLD, of the clock and of unseeded random numbers");
}

} // namespace

void require_same_settings(TS ts, const SpaceTime &comms, const Settings &settings, const Method &method) {
  const auto real = [](auto value) { return static_cast<PetscReal>(value); };
  const auto hashed = [](const std::string &word) {
    return static_cast<PetscReal>(std::hash<std::string>()(word) % 1000003);
  };
  const PararealSettings &parareal = settings.parareal;
  const ForecastSettings &forecast = settings.forecast;
  const Stopping &stopping = parareal.stopping;
  const Instant start = current_instant(ts);
  const Limits limits = limits_of(ts);
  const PetscReal size = norm(solution_of(ts));
  PetscReal atol = 0;
  PetscReal rtol = 0;
  check(TSGetTolerances(ts, &atol, nullptr, &rtol, nullptr));
  const char *different = comms.first_difference(
      {{"number of unknowns", real(local_state_size(ts))},
       {"integrator (-ts_type, -ts_parareal_fine)", hashed(method.fine) + real(snapshot_length(ts))},
       {"initial state", std::isfinite(size) ? size : -1},
       {"start time", start.time},
       {"step size (-ts_dt)", start.dt},
       {"final time (-ts_max_time)", limits.time},
       {"step limit (-ts_max_steps)", real(limits.step - start.step)},
       {"-ts_exact_final_time", real(limits.final_time_mode)},
       {"-ts_adapt_type", real(is_adaptive(ts))},
       {"-ts_rtol", rtol},
       {"-ts_atol", atol},
       {"-ts_error_if_step_fails", real(fails_with_error(ts))},
       {"step hooks", real(has_step_hooks(ts))},
       {"number of slices (-ts_parareal_slices)", real(parareal.slices.value_or(0))},
       {"-ts_parareal_window", parareal.window.value_or(0)},
       {"use of a model (-ts_forecast_model)", real(forecast.has_model())},
       {"-ts_parareal_coarse", hashed(parareal.coarse)},
       {"-ts_parareal_init", hashed(parareal.init)},
       {"-ts_parareal_coarse_steps", real(parareal.coarse_steps.value_or(0))},
       {"tolerance (-ts_parareal_rtol)", stopping.given_rtol.value_or(-1)},
       {"tolerance (-ts_parareal_atol)", stopping.atol},
       {"-ts_parareal_max_it", real(stopping.max_iterations)},
       {"-ts_parareal_norm", real(stopping.norm)},
       {"-ts_parareal_safeguard", real(stopping.safeguard)},
       {"-ts_parareal_error_if_serial", real(parareal.error_if_serial)},
       {"-ts_parareal_verify", real(parareal.verify)},
       {"-ts_forecast_record", real(forecast.record.empty())},
       {"-ts_forecast_fit", real(forecast.fit)},
       {"-ts_forecast_memory", real(forecast.memory.value_or(0))},
       {"-ts_forecast_newton_guess", real(method.newton_guess)}});
  if (different != nullptr) refuse_difference(different);
}

void require_same(const SpaceTime &comms, const char *what, PetscReal value, PetscReal tolerance) {
  std::array<PetscReal, 2> extremes{value, -value};
  reduce(comms.time(), MPI_MAX, extremes.data(), extremes.size());
  if (reduced(comms.space(), MPI_MAX, extremes[0] + extremes[1]) > tolerance) refuse_difference(what);
}

void follow_first_group(TS ts, const SpaceTime &comms) {
  if (comms.groups() == 1) return;
  Snapshot snapshot;
  take_snapshot(ts, snapshot);
  snapshot.push_back(asked(TSGetConvergedReason, ts));
  broadcast(comms.time(), 0, snapshot.data(), snapshot.size());
  // The last monitors see the solution locked.
  Vec solution = solution_of(ts);
  const PetscInt locks = locks_on(solution);
  unlock(solution);
  write_state(state_of(snapshot), ts);
  for (PetscInt i = 0; i < locks; ++i) check(VecLockReadPush(solution));
  set_instant(ts, instant_of(snapshot));
  check(TSSetConvergedReason(ts, static_cast<TSConvergedReason>(snapshot.back())));
}

} // namespace pintcast
