#pragma once

#include "forecast/newton_guess.hpp"
#include "stepping/fine_stepper.hpp"

namespace pintcast {

/// Why a TS cannot take Newton guesses, or nothing if it can.
std::string obstacle_to_guesses(TS ts);

/// While it lives, each stage solve of the TS starts from a guess along the path.
class GuessHooks : public StepGuesses {
public:
  /// The steps will go from where the TS is to `end_time`.
  GuessHooks(TS ts, GuessPath &path, PetscReal end_time);
  GuessHooks(const GuessHooks &) = delete;
  GuessHooks &operator=(const GuessHooks &) = delete;
  ~GuessHooks() override;

  void step_taken(PetscReal time, Vec state) override { path_.step_taken(time, state); }

private:
  static GuessHooks *of(TS ts);
  static PetscErrorCode before_stage(TS ts, PetscReal time);
  static PetscErrorCode before_solve(SNES snes, Vec guess, void *context);
  static PetscErrorCode after_stage(TS ts, PetscReal time, PetscInt stage, Vec *stages);

  TS ts_;
  GuessPath &path_;
  NewtonGuess guess_;
  Handle<SNES> snes_;
  StageHooks users_;
  /// A one-leg theta method solves for a mean of the states at both ends of its step.
  PetscReal share_ = 1;
  std::optional<PetscReal> stage_time_;
};

} // namespace pintcast
