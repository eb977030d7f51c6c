// From the user's settings to what a solve does.
#pragma once

#include "forecast/local_weights.hpp"
#include "solver/settings.hpp"

namespace pintcast {

struct Method {
  std::string fine;
  std::string init;
  std::string coarse;
  std::optional<PetscInt> coarse_steps;
  /// Whether these are pintcast's choice, which may then change with what a window meets.
  bool init_is_default = false;
  bool coarse_is_default = false;
  Fit fit = Fit::residual;
  PetscInt global_memory = 0;
  PetscInt local_memory = 0;
  LocalSettings local;
  bool newton_guess = false;

  /// Per slice; empty to choose from the slicing. A TSType that the user names takes one step, as in classic
  /// parareal.
  std::optional<PetscInt> steps_of(const std::string &type) const;
  bool uses(const char *method) const { return init == method || coarse == method; }
  bool forecasts() const { return uses(global_method) || uses(local_method); }
};

/// Whether a coarse propagator or initializer of this name is an integrator with a TS of its own.
bool takes_steps(const std::string &name);
bool wants_guesses(const Settings &settings);

/// Whether a solve that `ts` is about to start forecasts from its memory, and not from a model or a survey.
bool relies_on_memory(TS ts, const ForecastSettings &settings);
/// The default where the memory does not serve.
const char *init_without_memory(const ForecastSettings &settings, const Method &method);

/// The integrator of `ts` must be the fine one.
Method choose_method(TS ts, const Settings &settings);

/// Throws if the method cannot run as the user asked.
void check_method(TS ts, const Method &method, const Settings &settings, const Slicing &slicing);

/// Why Newton guesses that the user asked for are not made, or nothing.
std::string unmet_wish_for_guesses(TS ts, const ForecastSettings &settings);

} // namespace pintcast
