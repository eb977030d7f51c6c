#include "solver/assembly.hpp"

#include "forecast/local_forecast.hpp"
#include "stepping/coarse_stepper.hpp"
#include "stepping/suitability.hpp"

namespace pintcast {

Assembly::Assembly(const Problem &problem, const Method &method, const PararealSettings &settings,
                   FineStepper::Helpers helpers)
    : problem_(problem), method_(method), equation_(problem.ts),
      fine_(problem.ts, problem.slicing, work_, with_guesses(std::move(helpers))) {
  if (!has_history(problem.ts)) fine_.reuse_samples();
  components_.fine = &fine_;
  components_.initializer = make_initializer(settings);
  if (problem.slicing.slices() == 1) return;
  components_.coarse = make_propagator(method.coarse, settings);
  if (components_.initializer == nullptr)
    components_.first_propagator =
        method.init == method.coarse ? components_.coarse : make_propagator(method.init, settings);
}

FineStepper::Helpers Assembly::with_guesses(FineStepper::Helpers helpers) {
  if (method_.newton_guess) helpers.guesses = [this] { return guesses(); };
  return helpers;
}

/// Guesses follow the global forecast if there is one, and else a forecast from each slice's first steps.
NewtonGuess *Assembly::guesses() {
  if (guess_) return &*guess_;
  guess_.emplace(problem_.initial);
  if (global_ && global_->forecast()) {
    guess_->follow(*global_->forecast());
  } else {
    const auto fit = method_.fit == Fit::mode ? fit_each_mode : fit_jointly;
    guess_->fit_each_stretch(method_.global_memory,
                             [fit, this](const Samples &samples) { return fit(*problem_.model, samples); });
  }
  return &*guess_;
}

Initializer *Assembly::make_initializer(const PararealSettings &settings) {
  if (method_.init == shell_method && settings.init_function)
    return &shell_.emplace(problem_.ts, problem_.slicing, settings.init_function);
  // A single slice has no start values to forecast, but its guesses gain from the fit.
  if (method_.init != global_method || (problem_.slicing.slices() == 1 && !method_.newton_guess))
    return nullptr;
  const GlobalForecast::Context context{problem_.comms, problem_.slicing, *problem_.model,
                                        fine_,          equation_,        work_};
  return &global_.emplace(context, method_.fit, method_.global_memory);
}

Propagator *Assembly::make_propagator(const std::string &name, const PararealSettings &settings) {
  const Slicing &slicing = problem_.slicing;
  if (name == no_method) return nullptr;
  if (name == local_method)
    propagators_.push_back(std::make_unique<LocalForecast>(slicing, *problem_.model, fine_, problem_.initial,
                                                           method_.local_memory, method_.local));
  else if (name == shell_method)
    propagators_.push_back(std::make_unique<ShellPropagator>(problem_.ts, slicing, settings.coarse_function));
  else
    propagators_.push_back(
        std::make_unique<CoarseStepper>(problem_.ts, slicing, work_, name, method_.steps_of(name)));
  return propagators_.back().get();
}

} // namespace pintcast
