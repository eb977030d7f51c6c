#pragma once

#include "propagators/guess_hooks.hpp"
#include "solver/method.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// As far as the limits of the solve tell.
Instant expected_end(TS ts);

/// Newton guesses for one TSSolve() without parareal, from a forecast fitted after its first steps.
class SerialGuesses {
public:
  /// `ts` is about to take its first step.
  SerialGuesses(TS ts, std::shared_ptr<const Model> model, const Method &method);

  void step_taken(PetscReal time, Vec state) { guess_.step_taken(time, state); }

private:
  Forecast fit(const Samples &samples);

  TS ts_;
  std::shared_ptr<const Model> model_;
  Fit fit_;
  Handle<Vec> initial_;
  Instant start_;
  Instant end_;
  NewtonGuess guess_;
  GuessHooks hooks_;
};

} // namespace pintcast
