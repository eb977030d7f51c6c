#pragma once

#include "propagators/guess_hooks.hpp"
#include "propagators/ts_equation.hpp"
#include "solver/learned_course.hpp"
#include "solver/memory.hpp"

namespace pintcast {

/// The memory's part in steps that one group takes one after the other: it gives Newton guesses, and keeps
/// enough of the states for later ones. Every function is collective over that group.
class LearnedSteps {
public:
  /// `ts` is about to take the first step, and will stop by the time `until`.
  LearnedSteps(TS ts, Memory &memory, PetscReal until, bool guesses);

  void step_taken(PetscReal time, Vec state) { trail_.add(time, state); }
  /// The TS is at the end of the last step.
  void keep();

private:
  void guess(const Reals &knots);

  TS ts_;
  Memory &memory_;
  TsEquation equation_;
  Instant start_;
  Trail trail_;
  Recollection *recollection_ = nullptr;
  PetscReal forecast_until_ = 0;
  std::optional<LearnedCourse> course_;
  std::optional<NewtonGuess> guess_;
  std::optional<GuessHooks> hooks_;
};

} // namespace pintcast
