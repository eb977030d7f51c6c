#pragma once

#include "forecast/lifted_forecast.hpp"

namespace pintcast {

/// Gives Newton's method a first guess from a forecast, for as long as that saves iterations. Every function
/// is collective over one group.
class NewtonGuess {
public:
  using Fitter = std::function<Forecast(const Samples &)>;

  explicit NewtonGuess(Vec like);

  /// Guesses from `forecast` in all stretches of time to come.
  void follow(const Forecast &forecast);
  /// Guesses in each stretch from a forecast that `fitter` makes of its first `memory` steps.
  void fit_each_stretch(PetscInt memory, Fitter fitter);

  void begin_stretch(PetscReal time, Vec state, PetscReal end_time);
  void step_taken(PetscReal time, Vec state);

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
    PetscInt next_rest = 4;
    PetscInt solves_until_plain = 16;
    PetscInt guessed_solves = 0;
    PetscInt guessed_iterations = 0;
    PetscInt refusals = 0;

    void back_off();
  };

  bool offer(SNES snes, Vec guess);

  std::optional<LiftedForecast> path_;
  Fitter fitter_;
  PetscInt memory_ = 0;
  std::optional<Samples> samples_;
  PetscReal end_time_ = 0;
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
