#include "solver/agreement.hpp"

#include "internals/adjoints.hpp"
#include "internals/events.hpp"
#include "internals/progress.hpp"
#include "internals/recovery.hpp"
#include "internals/snapshot.hpp"
#include "internals/ts_state.hpp"

namespace pintcast {
namespace {

[[noreturn]] void refuse_difference(const char *what) {
  fail(PETSC_ERR_ARG_INCOMP, "The time groups differ in their ", what,
       ". Every group must set up the same problem; look for options that only some ranks have, and for uses "
       "of "
       "the standard input, of MPI_COMM_WORLD, of the clock and of random numbers, unseeded or drawn in a "
       "callback");
}

} // namespace

void require_same_settings(TS ts, const SpaceTime &comms, const Settings &settings, const Method &method) {
  const auto real = [](auto value) { return static_cast<PetscReal>(value); };
  const auto hashed = [](const std::string &word) {
    return static_cast<PetscReal>(std::hash<std::string>()(word) % 1000003);
  };
  const PararealSettings &parareal = settings.parareal;
  const ForecastSettings &forecast = settings.forecast;
  const Tolerances &tolerances = parareal.tolerances;
  const Instant start = current_instant(ts);
  const Limits limits = limits_of(ts);
  const PetscReal size = norm(solution_of(ts));
  // Unlike the norm it tells apart states that are shifted or mirrored.
  PetscReal weighted_sum = 0;
  check(VecDot(solution_of(ts), scattered_like(solution_of(ts), 0, 0), &weighted_sum));
  const auto sum_of = [](const auto &values) {
    PetscReal sum = 0;
    for (PetscInt i = 0; i < count(values); ++i) sum += (2 + scattered(i)) * std::log1p(std::abs(values[i]));
    return sum;
  };
  PetscReal atol = 0;
  PetscReal rtol = 0;
  check(TSGetTolerances(ts, &atol, nullptr, &rtol, nullptr));
  const char *different = comms.first_difference(
      {{"number of unknowns", real(local_state_size(ts))},
       {"integrator (-ts_type, -ts_parareal_fine)", hashed(method.fine) + real(snapshot_length(ts))},
       {"initial state", std::isfinite(size) ? size : -1},
       {"initial state",
        std::isfinite(size) ? weighted_sum + size * std::sqrt(real(global_size(solution_of(ts)))) : -1},
       {"start time", start.time},
       {"step size (-ts_dt)", start.dt},
       {"final time (-ts_max_time)", limits.time},
       {"step limit (-ts_max_steps)", real(limits.step - start.step)},
       {"-ts_exact_final_time", real(limits.final_time_mode)},
       {"-ts_adapt_type", real(is_adaptive(ts))},
       {"-ts_rtol", rtol},
       {"-ts_atol", atol},
       {"limits on adaptive steps", sum_of(step_control_of(ts))},
       {"output times", sum_of(output_times(ts))},
       {"events", real(has_events(ts))},
       {"-ts_error_if_step_fails", real(fails_with_error(ts))},
       {"step hooks", real(has_step_hooks(ts))},
       {"number of slices (-ts_parareal_slices)", real(parareal.slices.value_or(0))},
       {"-ts_parareal_window", parareal.window.value_or(0)},
       {"-ts_parareal_max_delay", std::atan(parareal.max_delay.value_or(0))},
       {"use of a model (-ts_forecast_model)", real(forecast.has_model())},
       {"-ts_parareal_coarse", hashed(parareal.coarse)},
       {"-ts_parareal_init", hashed(parareal.init)},
       {"-ts_parareal_coarse_steps", real(parareal.coarse_steps.value_or(0))},
       {"-ts_parareal_chain", real(parareal.chain)},
       {"-ts_parareal_monitors", real(parareal.monitors)},
       {"-ts_parareal_probes", real(parareal.probes.empty())},
       {"tolerance (-ts_parareal_rtol)", tolerances.given_rtol.value_or(-1)},
       {"tolerance (-ts_parareal_atol)", tolerances.atol},
       {"-ts_parareal_prices", hashed(parareal.prices.str())},
       {"-ts_parareal_max_it", real(parareal.control.max_iterations)},
       {"-ts_parareal_norm", real(tolerances.norm)},
       {"-ts_parareal_safeguard", real(parareal.control.safeguard)},
       {"-ts_parareal_error_if_serial", real(parareal.logging.error_if_serial)},
       {"-ts_parareal_verify", real(parareal.verify)},
       {"-ts_forecast_record", real(forecast.record.empty())},
       {"-ts_forecast_fit", real(forecast.fit)},
       {"-ts_forecast_memory", real(forecast.memory.value_or(0))},
       {"-ts_forecast_newton_guess", real(method.global.newton_guess)}});
  if (different != nullptr) refuse_difference(different);
}

void require_same(const SpaceTime &comms, const char *what, PetscReal value, PetscReal tolerance) {
  require_same(comms, what, Reals{value}, tolerance);
}

void require_same(const SpaceTime &comms, const char *what, const Reals &values, PetscReal tolerance) {
  Reals extremes;
  for (const PetscReal value : values) extremes.insert(extremes.end(), {value, -value});
  reduce(comms.time(), MPI_MAX, extremes.data(), extremes.size());
  PetscReal spread = 0;
  for (std::size_t i = 0; i < extremes.size(); i += 2)
    spread = std::max(spread, extremes[i] + extremes[i + 1]);
  if (reduced(comms.space(), MPI_MAX, spread) > tolerance) refuse_difference(what);
}

PetscReal fingerprint_of_observers(TS ts, PetscReal time) {
  PetscReal print = 0;
  const auto add = [&](const Reals &values) {
    for (PetscInt i = 0; i < count(values); ++i)
      if (std::isnormal(values[i]))
        print += (2 + scattered(i)) * std::log(std::abs(values[i])) + (values[i] > 0 ? 1 : 0);
  };
  if (!has_events(ts) && !has_cost_integral(ts)) return 0;
  try {
    speculatively(ts, [&] {
      if (has_events(ts)) add(indicators_at(ts, time, solution_of(ts)));
      add(cost_integrand_at(ts, time, solution_of(ts)));
    });
  } catch (const PropagationFailure &) {
    return 0;
  }
  return print;
}

void follow_first_groups_stop(TS ts, const SpaceTime &comms) {
  const Limits own = limits_of(ts);
  const auto exactly = [](PetscInt step) {
    return static_cast<PetscReal>(std::min<std::int64_t>(step, 1LL << 52));
  };
  std::array<PetscReal, 3> first{static_cast<PetscReal>(asked(TSGetConvergedReason, ts)), own.time,
                                 exactly(own.step)};
  broadcast(comms.time(), 0, first.data(), first.size());
  check(TSSetConvergedReason(ts, static_cast<TSConvergedReason>(first[0])));
  if (first[1] != own.time) check(TSSetMaxTime(ts, first[1]));
  if (first[2] != exactly(own.step)) check(TSSetMaxSteps(ts, static_cast<PetscInt>(first[2])));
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
