#pragma once

#include "forecast/guess_path.hpp"
#include "forecast/tuning.hpp"
#include "support/vec.hpp"

namespace pintcast {

/// Gives Newton's method a first guess from a forecast, for as long as that saves iterations. Every function
/// is collective over one group.
class NewtonGuess {
public:
  NewtonGuess(GuessPath &path, Vec like);

  /// What a solve looks for: the state at time `from`, moved `share` of the way to that at time `to`.
  struct Stage {
    PetscReal from;
    PetscReal to;
    PetscReal share;
  };
  /// Called as `snes` starts to solve for a stage of the step from `state`.
  void before_solve(SNES snes, Vec state, const Stage &stage, Vec guess);
  void after_solve(SNES snes);
  /// Takes back what before_solve() changed in the settings of `snes`.
  void restore_solver(SNES snes);

private:
  /// Compares the iterations of guessed solves with those of a plain one now and then, and rests for ever
  /// longer while guesses gain nothing.
  struct Watch {
    PetscInt rest = 0;
    PetscInt next_rest = tuning::first_rest;
    PetscInt solves_until_plain = tuning::solves_before_plain_one;
    PetscInt guessed_solves = 0;
    PetscInt guessed_iterations = 0;
    PetscInt refusals = 0;

    void back_off();
  };

  bool offer(SNES snes, Vec guess);

  GuessPath &path_;
  Watch watch_;
  enum class Solve { unwatched, guessed, plain } solve_ = Solve::unwatched;
  struct SolverSettings {
    PetscReal atol;
    PetscBool forces_iteration;
  };
  std::optional<SolverSettings> users_;
  Handle<Vec> candidate_;
  Handle<Vec> function_;
};

} // namespace pintcast
