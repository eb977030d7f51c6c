#pragma once

#include "solver/learned_steps.hpp"
#include "solver/learned_window.hpp"
#include "solver/window.hpp"

namespace pintcast {

/// What -ts_forecast_learn adds to the course of a window. Without that option it changes nothing.
class WindowLearning {
public:
  /// Collective over all groups.
  WindowLearning(const SolveContext &context, Equation &equation, const Slicing &slicing, Vec initial);

  /// The solve's method, but for what the memory takes over or cannot give in this window.
  const Method &method() const { return method_; }
  Components added_to(Components components);
  void step_taken();
  /// These two are collective over all groups, after an iteration that has a solution.
  bool wants_another_run(Iteration &iteration, const IterationResult &result);
  void keep(const IterationResult &result, bool from_model);

private:
  const SolveContext &context_;
  Method method_;
  std::optional<LearnedInteriors> interiors_;
  std::optional<LearnedWindow> slices_;
  std::optional<LearnedSteps> steps_;
};

} // namespace pintcast
