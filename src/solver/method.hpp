// From the user's settings to what a solve does.
#pragma once

#include "forecast/stored/solve_store.hpp"
#include "forecast/trained/local_weights.hpp"
#include "forecast/trained/trained_source.hpp"
#include "solver/settings.hpp"

namespace pintcast {

struct Method {
  std::string fine;
  /// What gives the first start values, and what does in turn in a window where that does not serve.
  std::string init;
  std::vector<std::string> fallbacks;
  std::string coarse;
  std::optional<PetscInt> coarse_steps;
  /// Whether these are pintcast's choice, which may then change with what a window meets.
  bool init_is_default = false;
  bool coarse_is_default = false;
  TrainedOptions global;
  PetscInt local_memory = 0;
  LocalSettings local;

  /// Per slice; empty to choose from the slicing. A TSType that the user names takes one step, as in classic
  /// parareal.
  std::optional<PetscInt> steps_of(const std::string &type) const;
  bool uses(const char *method) const { return init == method || coarse == method; }
  bool forecasts() const { return uses(global_method) || uses(local_method); }
};

/// Whether a coarse propagator or initializer of this name is an integrator with a TS of its own.
bool takes_steps(const std::string &name);
bool wants_guesses(const Settings &settings);

/// The integrator of `ts` must be the fine one. The store is null unless a solve that learns is under way.
Method choose_method(TS ts, const Settings &settings, const SolveStore *store);

/// Throws if the method cannot run as the user asked.
void check_method(TS ts, const Method &method, const Settings &settings, const Slicing &slicing);

/// Why Newton guesses that the user asked for are not made, or nothing.
std::string why_no_guesses(TS ts, const ForecastSettings &settings);

} // namespace pintcast
