#include "solver/method.hpp"

#include "coarse/coarse_solve.hpp"
#include "coarse/coarse_stepper.hpp"
#include "coarse/ts_tangent.hpp"
#include "forecast/guess_hooks.hpp"

namespace pintcast {

std::optional<PetscInt> Method::steps_of(const std::string &type) const {
  return type == rannacher_method || type == tangent_method ? coarse_steps : coarse_steps.value_or(1);
}

bool takes_steps(const std::string &name) {
  const auto others = {global_method, local_method,  learned_method, no_method,
                       shell_method,  survey_method, tangent_method};
  return std::count(others.begin(), others.end(), name) == 0;
}

bool wants_guesses(const Settings &settings) {
  // The paper's fit is too inexact, and a zero tolerance asks for the serial iterates themselves.
  return settings.forecast.newton_guess.value_or(
      settings.forecast.fit != Fit::mode &&
      ConvergenceTest(settings.parareal.tolerances).allows_solver_noise());
}

namespace {

/// In the order of preference.
std::vector<std::string> initializers(TS ts, const Settings &settings, const std::string &coarse,
                                      const SolveStore *store) {
  const std::string &named = settings.parareal.init;
  if (!named.empty() && named != learned_method) return {named};
  const bool has_model = settings.forecast.has_model();
  std::vector<std::string> names;
  if (store != nullptr && store->newest_from(asked(TSGetTime, ts)) != nullptr &&
      (!named.empty() || !has_model || store->beats_model()))
    names.emplace_back(learned_method);
  if (has_model) names.emplace_back(global_method);
  if (coarse == tangent_method)
    names.emplace_back(survey_method);
  else if (!has_model)
    names.push_back(coarse);
  return names;
}

} // namespace

Method choose_method(TS ts, const Settings &settings, const SolveStore *store) {
  constexpr PetscInt papers_memory = 8;
  const PararealSettings &parareal = settings.parareal;
  const ForecastSettings &forecast = settings.forecast;
  Method method;
  method.fine = type_of(ts);
  method.coarse = parareal.coarse.empty() ? tangent_method : parareal.coarse;
  method.init_is_default = parareal.init.empty();
  const std::vector<std::string> names = initializers(ts, settings, method.coarse, store);
  method.init = names.front();
  method.fallbacks.assign(names.begin() + 1, names.end());
  method.coarse_steps = parareal.coarse_steps;
  method.coarse_is_default = parareal.coarse.empty();

  const bool as_in_paper = forecast.fit == Fit::mode;
  method.global.fit = forecast.fit;
  method.global.memory = forecast.memory.value_or(as_in_paper ? papers_memory : 2);
  method.local_memory = forecast.memory.value_or(papers_memory);
  method.local = {forecast.local_modes, forecast.local_energy, as_in_paper};
  if (as_in_paper && forecast.local_modes) method.local.energy = forecast.local_energy.value_or(1);
  method.global.newton_guess =
      forecast.has_model() && wants_guesses(settings) && obstacle_to_guesses(ts).empty();
  return method;
}

void check_method(TS ts, const Method &method, const Settings &settings, const Slicing &slicing) {
  for (const std::string &name : {method.coarse, method.init})
    if (takes_steps(name) && slicing.slices() > 1) CoarseStepper::check_type(ts, name);
  const ForecastSettings &forecast = settings.forecast;
  require(settings.parareal.init != learned_method || !forecast.learn.empty(), PETSC_ERR_ARG_WRONGSTATE,
          "The initializer 'learned' needs stored solves. Name a folder for them with -ts_forecast_learn");
  require(!method.forecasts() || forecast.has_model(), PETSC_ERR_ARG_WRONGSTATE, "The ",
          method.uses(global_method) ? global_method : local_method,
          " forecast needs a model. Give one with -ts_forecast_model; pintcast train makes it from recorded "
          "runs");
  require(method.init != shell_method || settings.parareal.init_function || settings.parareal.coarse_function,
          PETSC_ERR_ARG_WRONGSTATE,
          "The initializer 'shell' has no function. Call TSPararealSetInitFunction()");
  require(method.coarse != shell_method || settings.parareal.coarse_function != nullptr,
          PETSC_ERR_ARG_WRONGSTATE,
          "The coarse propagator 'shell' has no function. Call TSPararealSetCoarseFunction()");
  const PetscInt shortest = slicing.steps_in(slicing.slices() - 1);
  require(!method.forecasts() || slicing.adaptive() || forecast.memory.value_or(0) <= shortest,
          PETSC_ERR_ARG_OUTOFRANGE, "-ts_forecast_memory ", forecast.memory.value_or(0),
          " is longer than a slice of ", shortest, " steps. Use a shorter memory or fewer slices");
}

std::string why_no_guesses(TS ts, const ForecastSettings &settings) {
  if (!settings.newton_guess.value_or(false)) return "";
  require(settings.has_model() || !settings.learn.empty(), PETSC_ERR_ARG_WRONGSTATE,
          "-ts_forecast_newton_guess needs a model. Give one with -ts_forecast_model");
  const std::string obstacle = obstacle_to_guesses(ts);
  return obstacle.empty() ? "" : "no Newton guesses are made: " + obstacle;
}

} // namespace pintcast
