#include "plugin/options.hpp"

#include "coarse/coarse_solver.hpp"
#include "internals/integrators.hpp"
#include "internals/operations.hpp"
#include "plugin/values.hpp"

namespace pintcast {
namespace {

using Text = std::array<char, PETSC_MAX_PATH_LEN>;

struct Option {
  const char *name;
  const char *meaning;
  const char *setter;
};

/// Reads options of each kind. An option that needs a value and has none is an error, not the default.
class Reader {
public:
  explicit Reader(OptionItems items, const char *title = nullptr) : PetscOptionsObject(items) {
    if (title != nullptr) check(heading(title));
  }

  /// Empty if the option is not given; `shown` is for -help.
  std::optional<std::string> word(const Option &option, const std::string &shown) const {
    Text value{};
    PetscBool set = PETSC_FALSE;
    check(PetscOptionsString(option.name, option.meaning, option.setter, shown.c_str(), value.data(),
                             value.size(), &set));
    require_value(option, value[0] != '\0');
    return set == PETSC_TRUE ? std::optional<std::string>(value.data()) : std::nullopt;
  }

  template <class Number>
  Number number(const Option &option, Number value) const {
    constexpr bool whole = std::is_integral_v<Number>;
    PetscBool set = PETSC_FALSE;
    require_readable(option, whole ? "a whole number" : "a number", [&] {
      if constexpr (whole)
        check(PetscOptionsInt(option.name, option.meaning, option.setter, value, &value, &set));
      else
        check(PetscOptionsReal(option.name, option.meaning, option.setter, value, &value, &set));
    });
    require_value(option, set == PETSC_TRUE);
    return value;
  }

  void count(const Option &option, std::optional<PetscInt> &value) const {
    value = checked_count(option.name, number(option, or_default(value)));
  }

  /// Returns whether the option is given.
  bool flag(const Option &option, bool &value) const {
    PetscBool read = petsc_bool(value);
    PetscBool set = PETSC_FALSE;
    require_readable(option, "true or false", [&] {
      check(PetscOptionsBool(option.name, option.meaning, option.setter, read, &read, &set));
    });
    value = read == PETSC_TRUE;
    return set == PETSC_TRUE;
  }

  template <class Choice, std::size_t length>
  void choice(const Option &option, const std::array<const char *, length> &names, Choice &value) const {
    const std::string given = word(option, name_of(value, names)).value_or(name_of(value, names));
    std::string list;
    for (const char *name : names) list += text(list.empty() ? "" : ", ", name);
    const auto found = std::find(names.begin(), names.end(), given);
    require(found != names.end(), PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown value '", given, "' for ", option.name,
            ". Choose one of ", list);
    value = static_cast<Choice>(found - names.begin());
  }

private:
  PetscErrorCode heading(const char *title) const {
    PetscOptionsHeadBegin(PetscOptionsObject, title);
    return PETSC_SUCCESS;
  }

  static void require_readable(const Option &option, const char *kind, const std::function<void()> &read) {
    if (const auto error = attempt(read))
      fail(PETSC_ERR_ARG_WRONG, "Cannot read ", option.name, ": ", error->what(), ". Give ", kind);
  }

  void require_value(const Option &option, bool has_value) const {
    PetscBool present = PETSC_FALSE;
    check(
        PetscOptionsHasName(PetscOptionsObject->options, PetscOptionsObject->prefix, option.name, &present));
    require(has_value || present == PETSC_FALSE, PETSC_ERR_ARG_WRONG, option.name, " needs a value");
  }

  /// PETSc's macros look for this name.
  OptionItems PetscOptionsObject;
};

void read_stopping(const Reader &read, PararealSettings &settings) {
  constexpr const char *setter = "TSPararealSetTolerances";
  const PetscReal rtol =
      read.number({"-ts_parareal_rtol", "Relative tolerance; 0 for the serial answer", setter},
                  or_default(settings.tolerances.given_rtol));
  const PetscReal atol =
      read.number({"-ts_parareal_atol", "Absolute tolerance", setter}, settings.tolerances.atol);
  const PetscInt most = read.number({"-ts_parareal_max_it", "Most iterations; by default slices - 1", setter},
                                    max_iterations_or_default(settings.control));
  set_tolerances(settings, rtol, atol, most);
  read.choice({"-ts_parareal_norm",
               "What must meet the tolerance: the estimated error, or the sum or max of the jumps",
               "TSPararealSetNormType"},
              norm_names, settings.tolerances.norm);
  read.flag({"-ts_parareal_safeguard", "Drop what does harm, and finish serially where that is cheaper",
             "TSPararealSetSafeguard"},
            settings.control.safeguard);
}

/// PETSc's options for solvers are many, and are read only if -help or one of them is given.
void read_coarse_solver(TS ts, PararealSettings &settings) {
  char *all = nullptr;
  check(PetscOptionsGetAll(options_of(ts), &all));
  const std::string given = all;
  check(PetscFree(all));
  const auto is_given = [&](const char *kind) {
    return given.find(text(coarse_prefix, kind)) != std::string::npos;
  };
  if (is_given("snes_") || is_given("ksp_") || is_given("pc_") || is_given("sub_"))
    coarse_solver_of(ts, settings);
  if (settings.coarse_solver == nullptr && asked(PetscOptionsHasHelp, options_of(ts)) == PETSC_FALSE) return;
  // The options would give the user's solver a type in every part, which would then override the defaults.
  PararealSettings for_help;
  check(SNESSetFromOptions(coarse_solver_of(ts, for_help)));
}

} // namespace

bool options_choose_parareal(TS ts) {
  Text type{};
  check(PetscOptionsGetString(options_of(ts), asked(TSGetOptionsPrefix, ts), "-ts_type", type.data(),
                              type.size(), nullptr));
  return std::string(type.data()) == parareal_type;
}

bool has_read_type_option(TS ts) {
  const char *prefix = asked(TSGetOptionsPrefix, ts);
  PetscBool used = PETSC_FALSE;
  check(PetscOptionsUsed(options_of(ts), text(prefix != nullptr ? prefix : "", "ts_type").c_str(), &used));
  return used == PETSC_TRUE;
}

std::optional<bool> read_parareal_switch(OptionItems items, bool on) {
  const bool given =
      Reader(items).flag({"-ts_parareal", "Solve in parallel in time", "TSPararealSetEnabled"}, on);
  return given ? std::optional(on) : std::nullopt;
}

std::string read_parareal_options(OptionItems items, TS ts, const std::string &fine,
                                  PararealSettings &settings) {
  const Reader read(items, "Parareal options (-2 leaves the choice to pintcast)");
  read.count({"-ts_parareal_groups", "Time groups; must divide the number of ranks", "PintcastSetGroups"},
             settings.groups);
  read.count({"-ts_parareal_slices", "Time slices; by default one per group", "TSPararealSetSlices"},
             settings.slices);
  settings.window = checked_window(
      read.number({"-ts_parareal_window", "Length in time of the windows that are solved one after another",
                   "TSPararealSetWindow"},
                  or_default(settings.window)));
  const PetscReal delay = read.number(
      {"-ts_parareal_max_delay", "Most seconds for which monitors and hooks see no step", "TSSetFromOptions"},
      or_default(settings.max_delay));
  require(delay > 0 || delay == PETSC_DEFAULT, PETSC_ERR_ARG_OUTOFRANGE, "-ts_parareal_max_delay is ", delay,
          ". Give a number of seconds above 0");
  settings.max_delay = delay > 0 ? std::optional(delay) : std::nullopt;
  const auto chosen = read.word({"-ts_parareal_fine", "Fine integrator", "TSPararealSetFineType"}, fine);
  if (const auto type = read.word(
          {"-ts_parareal_init", "Initializer: global, learned, survey, local, rannacher, none or a TS type",
           "TSPararealSetInitType"},
          settings.init))
    settings.init = checked_init(*type);
  if (const auto type =
          read.word({"-ts_parareal_coarse", "Coarse propagator: tangent, rannacher, local, none or a TS type",
                     "TSPararealSetCoarseType"},
                    settings.coarse))
    settings.coarse = checked_coarse(*type);
  read.count(
      {"-ts_parareal_coarse_steps", "Steps of a coarse integrator per slice", "TSPararealSetCoarseSteps"},
      settings.coarse_steps);
  read.choice({"-ts_parareal_chain", "How the tangent carries errors along: cheapest, plain, blocks or scan",
               "TSSetFromOptions"},
              chain_names, settings.chain);
  if (const auto path = read.word({"-ts_parareal_probes",
                                   "Stop by the adjoint probes in this file, and make them if it is missing",
                                   "TSSetFromOptions"},
                                  settings.probes))
    settings.probes = *path;
  read.choice({"-ts_parareal_monitors",
               "Who shows a step to the monitors: all groups (ordered), or its own (local), if they "
               "accumulate nothing",
               "TSSetFromOptions"},
              monitors_names, settings.monitors);
  read_stopping(read, settings);
  if (const auto pairs = read.word(
          {"-ts_parareal_prices",
           "Seconds for each kind of work, as a report gives them; else they are timed", "TSSetFromOptions"},
          settings.prices.str()))
    settings.prices = Prices::parse(*pairs);
  read.flag({"-ts_parareal_error_if_serial", "Fail rather than go on serially", "TSPararealSetErrorIfSerial"},
            settings.logging.error_if_serial);
  read.flag({"-ts_parareal_monitor", "Print the jumps after each sweep", "TSPararealSetMonitor"},
            settings.logging.monitor);
  read.flag({"-ts_parareal_converged_reason", "Print why the iteration ended", "TSPararealSetPrintReason"},
            settings.print_reason);
  read.flag(
      {"-ts_parareal_verify", "Also solve serially; print true error and speedup", "TSPararealSetVerify"},
      settings.verify);
  if (const auto path =
          read.word({"-ts_parareal_report", "Write the solve's record as JSON", "TSPararealSetReport"},
                    settings.report))
    settings.report = *path;
  read_coarse_solver(ts, settings);
  return checked_fine(chosen.value_or(fine));
}

void read_forecast_options(OptionItems items, ForecastSettings &settings) {
  const Reader read(items, "Forecast options (-2 leaves the choice to pintcast)");
  if (const auto path = read.word(
          {"-ts_forecast_record", "Record the solve in this file", "TSForecastSetRecord"}, settings.record))
    settings.record = *path;
  if (const auto path =
          read.word({"-ts_forecast_model", "Forecast from this trained model", "TSForecastSetModel"},
                    settings.model_path))
    set_model_path(settings, *path);
  if (const auto path =
          read.word({"-ts_forecast_learn", "Forecast from the solves stored in this folder, and add this one",
                     "TSForecastSetLearn"},
                    settings.learn))
    settings.learn = *path;
  read.flag({"-ts_forecast_learn_monitor", "Print what each solve has gained from them",
             "TSForecastSetLearnMonitor"},
            settings.learn_monitor);
  read.choice({"-ts_forecast_fit", "How a forecast is fitted: mode, joint or residual", "TSForecastSetFit"},
              fit_names, settings.fit);
  read.count({"-ts_forecast_memory", "Steps that a forecast samples", "TSForecastSetMemory"},
             settings.memory);
  read.count({"-ts_forecast_local_modes", "Modes of the local forecast", "TSForecastSetLocalModes"},
             settings.local_modes);
  settings.local_energy = checked_energy(read.number(
      {"-ts_forecast_local_energy", "Energy kept in the local time bases", "TSForecastSetLocalEnergy"},
      or_default(settings.local_energy)));
  bool guess = settings.newton_guess.value_or(true);
  if (read.flag({"-ts_forecast_newton_guess", "Start Newton's method from the forecast",
                 "TSForecastSetNewtonGuess"},
                guess))
    settings.newton_guess = guess;
}

} // namespace pintcast
