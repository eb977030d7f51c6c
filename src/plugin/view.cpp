#include "plugin/view.hpp"

#include "internals/operations.hpp"
#include "support/print.hpp"

namespace pintcast {
namespace {

const char *on_or_off(bool on) { return on ? "on" : "off"; }

template <class Value>
std::string or_else(const std::optional<Value> &value, const char *otherwise) {
  return value ? text(*value) : otherwise;
}

void view_coarse_solver(PetscViewer viewer, TS ts, SNES options) {
  const auto type = [&](const char *option, const char *set) {
    std::array<char, 256> given{};
    check(PetscOptionsGetString(options_of(ts), coarse_prefix_of(ts).c_str(), option, given.data(),
                                given.size(), nullptr));
    return std::string(given[0] != '\0' ? given.data() : set != nullptr ? set : "default");
  };
  if (options == nullptr) return print_line(viewer, "coarse solver: chosen from the problem");
  KSP ksp = asked(SNESGetKSP, options);
  print_line(viewer, "coarse solver: snes ", type("-snes_type", type_of(options)), ", ksp ",
             type("-ksp_type", type_of(ksp)), ", pc ", type("-pc_type", type_of(asked(KSPGetPC, ksp))));
}

void view_parareal(PetscViewer viewer, TS ts, const Driver &driver, const Method &method) {
  const PararealSettings &settings = driver.settings.parareal;
  const Tolerances &tolerances = settings.tolerances;
  const Summary &last = driver.summary();
  // What serves depends on the stored solves and on the window, so only a solve can tell.
  const bool chosen =
      last.reason != Reason::iterating && (method.init_is_default || settings.init == learned_method);
  const PetscInt groups = size_of(driver.time_comm());
  const PetscInt slices = settings.slices.value_or(groups);
  print_line(viewer, "time groups: ", groups, ", slices: ", slices,
             ", window: ", or_else(settings.window, "chosen from the solve"));
  print_line(viewer, "initializer: ",
             chosen                   ? last.init
             : method.init_is_default ? method.init
                                      : settings.init,
             ", coarse propagator: ", method.coarse,
             ", coarse steps per slice: ", or_else(method.steps_of(method.coarse), "chosen from the slices"));
  view_coarse_solver(viewer, ts, settings.coarse_solver);
  print_line(viewer, "chain: ", name_of(settings.chain, chain_names),
             settings.probes.empty() ? "" : ", probes: ", settings.probes,
             ", monitors: ", name_of(settings.monitors, monitors_names));
  print_line(viewer, "tolerances: relative=",
             or_else(tolerances.given_rtol, is_adaptive(ts) ? "from the TS's" : "1e-06"),
             ", absolute=", tolerances.atol, ", held against: ", name_of(tolerances.norm, norm_names),
             ", maximum iterations=",
             settings.control.max_iterations < 0 ? slices - 1 : settings.control.max_iterations);
  print_line(viewer, "safeguard: ", on_or_off(settings.control.safeguard),
             ", error if serial: ", on_or_off(settings.logging.error_if_serial),
             ", monitor: ", on_or_off(settings.logging.monitor),
             ", converged reason: ", on_or_off(settings.print_reason),
             ", verify: ", on_or_off(settings.verify));
  if (!settings.report.empty()) print_line(viewer, "report: ", settings.report);
  if (last.reason != Reason::iterating)
    print_line(viewer, "last solve: ", name_of(last.reason), " after ",
               counted(last.iterations, "iteration"));
}

void view_forecast(PetscViewer viewer, const ForecastSettings &settings, const Method &method) {
  if (!settings.record.empty()) print_line(viewer, "forecast record: ", settings.record);
  if (!settings.learn.empty())
    print_line(viewer, "forecast learns in: ", settings.learn,
               ", monitor: ", on_or_off(settings.learn_monitor));
  if (!settings.has_model()) return;
  print_line(viewer,
             "forecast model: ", settings.model_path.empty() ? "the program's bases" : settings.model_path);
  print_line(viewer, "  fit: ", name_of(method.global.fit, fit_names), ", memory: ", method.global.memory,
             ", Newton guess: ", on_or_off(method.global.newton_guess));
  print_line(viewer, "  local memory: ", method.local_memory,
             ", local modes: ", or_else(method.local.modes, "chosen from the model"),
             ", local energy: ", or_else(method.local.energy, "chosen from the model"));
}

} // namespace

void view_settings(PetscViewer viewer, TS ts, const Driver &driver) {
  if (!driver.has_work()) return;
  const Method method = choose_method(ts, driver.settings, nullptr);
  if (driver.parareal) view_parareal(viewer, ts, driver, method);
  view_forecast(viewer, driver.settings.forecast, method);
  if (driver.parareal) print_line(viewer, "fine integrator: ", method.fine);
}

} // namespace pintcast
