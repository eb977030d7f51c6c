#include "solver/window_learning.hpp"

#include "internals/progress.hpp"

namespace pintcast {

WindowLearning::WindowLearning(const SolveContext &context, Equation &equation, const Slicing &slicing,
                               Vec initial)
    : context_(context), method_(context.method) {
  const Settings &settings = context.settings;
  Memory *memory = settings.forecast.learned;
  if (memory == nullptr) return;
  const bool leads = method_.init == learned_method;
  const bool guesses =
      wants_guesses(settings) && obstacle_to_learned_guesses(context.ts, settings.forecast).empty();
  if (context.comms.groups() == 1 && settings.parareal.slices.value_or(1) == 1) {
    steps_.emplace(context.ts, *memory, slicing.boundary(1).time, leads && guesses);
    if (leads) method_.newton_guess = false;
    return;
  }
  slices_.emplace(*memory, context.comms, equation, slicing, initial, settings.parareal.stopping.rtol(),
                  interiors_.emplace(context.ts, *memory, slicing, guesses));
  const std::string other = init_without_memory(settings.forecast, method_);
  const bool yields =
      method_.init_is_default && other == survey_method && memory->trails_survey() && !slices_->has_twin();
  if (leads && (slices_->solves() == 0 || yields)) method_.init = other;
  if (leads && !yields) memory->solves_used = std::max(memory->solves_used, slices_->solves());
}

Components WindowLearning::added_to(Components components) {
  if (slices_ && method_.init == learned_method) components.initializer = &*slices_;
  if (auto *fine = dynamic_cast<FineStepper *>(components.fine); fine != nullptr && interiors_)
    interiors_->help(fine->helpers, method_.init == learned_method);
  return components;
}

void WindowLearning::step_taken() {
  if (interiors_) interiors_->step_taken();
  if (steps_) steps_->step_taken(asked(TSGetTime, context_.ts), solution_of(context_.ts));
}

bool WindowLearning::wants_another_run(Iteration &iteration, const IterationResult &result) {
  if (!slices_) return false;
  slices_->study(iteration, result);
  if (method_.init != learned_method || result.verdict == Verdict::too_many_iterations) return false;
  if (slices_->moves_toward_twin()) return true;
  if (slices_->misses_twin())
    context_.commentary.notice(
        "this case is very near a kept one, and the difference of their answers may be "
        "off by more than 1%. For finite differences, tighten " +
        std::string(is_adaptive(context_.ts) ? "-ts_rtol" : "-ts_parareal_rtol"));
  return false;
}

void WindowLearning::keep(const IterationResult &result, bool from_model) {
  if (slices_) slices_->keep(result, from_model || method_.init == survey_method);
  if (steps_) steps_->keep();
}

} // namespace pintcast
