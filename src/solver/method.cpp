#include "solver/method.hpp"

#include "propagators/coarse_stepper.hpp"
#include "propagators/guess_hooks.hpp"
#include "propagators/survey.hpp"
#include "propagators/ts_tangent.hpp"
#include "solver/memory.hpp"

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
  return settings.forecast.newton_guess.value_or(settings.forecast.fit != Fit::mode &&
                                                 settings.parareal.stopping.rtol() > 0);
}

bool relies_on_memory(TS ts, const ForecastSettings &settings) {
  const Memory *memory = settings.learned;
  return memory != nullptr && memory->newest_from(asked(TSGetTime, ts)) != nullptr &&
         (!settings.has_model() || memory->beats_model());
}

const char *init_without_memory(const ForecastSettings &settings, const Method &method) {
  if (settings.has_model()) return global_method;
  return method.coarse == tangent_method ? survey_method : method.coarse.c_str();
}

Method choose_method(TS ts, const Settings &settings) {
  constexpr PetscInt papers_memory = 8;
  const PararealSettings &parareal = settings.parareal;
  const ForecastSettings &forecast = settings.forecast;
  Method method;
  method.fine = type_of(ts);
  method.coarse = parareal.coarse.empty() ? tangent_method : parareal.coarse;
  method.init_is_default = parareal.init.empty();
  method.init = !method.init_is_default          ? parareal.init
                : relies_on_memory(ts, forecast) ? learned_method
                                                 : init_without_memory(forecast, method);
  method.coarse_steps = parareal.coarse_steps;
  method.coarse_is_default = parareal.coarse.empty();

  const bool as_in_paper = forecast.fit == Fit::mode;
  method.fit = forecast.fit;
  method.global_memory = forecast.memory.value_or(as_in_paper ? papers_memory : 2);
  method.local_memory = forecast.memory.value_or(papers_memory);
  method.local = {forecast.local_modes, forecast.local_energy, as_in_paper};
  if (as_in_paper && forecast.local_modes) method.local.energy = forecast.local_energy.value_or(1);
  method.newton_guess = forecast.has_model() && wants_guesses(settings) && obstacle_to_guesses(ts).empty();
  return method;
}

void check_method(TS ts, const Method &method, const Settings &settings, const Slicing &slicing) {
  for (const std::string &name : {method.coarse, method.init})
    if (takes_steps(name) && slicing.slices() > 1) CoarseStepper::check_type(ts, name);
  const ForecastSettings &forecast = settings.forecast;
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

std::string unmet_wish_for_guesses(TS ts, const ForecastSettings &settings) {
  if (!settings.newton_guess.value_or(false)) return "";
  require(settings.has_model() || !settings.learn.empty(), PETSC_ERR_ARG_WRONGSTATE,
          "-ts_forecast_newton_guess needs a model. Give one with -ts_forecast_model");
  const std::string obstacle = obstacle_to_guesses(ts);
  return obstacle.empty() ? "" : "no Newton guesses are made: " + obstacle;
}

} // namespace pintcast
