#include "solver/method.hpp"

#include "stepping/coarse_stepper.hpp"
#include "stepping/guess_hooks.hpp"

#include "stepping/suitability.hpp"
#include "stepping/ts_equation.hpp"
#include "stepping/ts_state.hpp"

namespace pintcast {
namespace {

std::string default_coarse(TS ts) {
  if (is_second_order(ts)) return TSALPHA2;
  if (!shares_solver(as_object(ts)->type_name)) return no_method;
  // Without a Jacobian, implicit steps could cost more than all the explicit ones.
  return ts->usessnes == PETSC_TRUE || has_jacobian(ts) ? rannacher_method : no_method;
}

} // namespace

std::optional<PetscInt> Method::steps_of(const std::string &type) const {
  const bool automatic = type == rannacher_method || (coarse_is_default && type == coarse);
  return automatic ? coarse_steps : coarse_steps.value_or(1);
}

bool wants_guesses(const Settings &settings) {
  // The paper's fit is too inexact, and a zero tolerance asks for the serial iterates themselves.
  return settings.forecast.newton_guess.value_or(settings.forecast.fit != Fit::mode &&
                                                 settings.parareal.stopping.rtol > 0);
}

Method choose_method(TS ts, const Settings &settings) {
  constexpr PetscInt papers_memory = 8;
  const PararealSettings &parareal = settings.parareal;
  const ForecastSettings &forecast = settings.forecast;
  Method method;
  method.fine = as_object(ts)->type_name;
  method.coarse = parareal.coarse.empty() ? default_coarse(ts) : parareal.coarse;
  method.init = !parareal.init.empty() ? parareal.init : forecast.has_model() ? global_method : method.coarse;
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

void check_method(const Method &method, const Settings &settings, const Slicing &slicing) {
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
  require(settings.has_model(), PETSC_ERR_ARG_WRONGSTATE,
          "-ts_forecast_newton_guess needs a model. Give one with -ts_forecast_model");
  const std::string obstacle = obstacle_to_guesses(ts);
  return obstacle.empty() ? "" : "no Newton guesses are made: " + obstacle;
}

} // namespace pintcast
