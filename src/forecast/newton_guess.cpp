#include "forecast/newton_guess.hpp"

#include <petscsnes.h>

namespace pintcast {
namespace {

/// A guess must lower the residual this much to be taken, which keeps a poor one from leading Newton astray.
constexpr PetscReal required_gain = 10;
constexpr PetscInt solves_between_plain_ones = 64;
constexpr PetscInt most_refusals = 3;

void set_atol(SNES snes, PetscReal atol) {
  PetscReal rtol = 0;
  PetscReal stol = 0;
  PetscInt iterations = 0;
  PetscInt evaluations = 0;
  check(SNESGetTolerances(snes, nullptr, &rtol, &stol, &iterations, &evaluations));
  check(SNESSetTolerances(snes, atol, rtol, stol, iterations, evaluations));
}

} // namespace

NewtonGuess::NewtonGuess(Vec like) : candidate_(duplicate(like)), function_(duplicate(like)) {}

void NewtonGuess::follow(const Forecast &forecast) {
  fitter_ = nullptr;
  path_.emplace(forecast);
}

void NewtonGuess::fit_each_stretch(PetscInt memory, Fitter fitter) {
  memory_ = memory;
  fitter_ = std::move(fitter);
}

void NewtonGuess::begin_stretch(PetscReal time, Vec state, PetscReal end_time) {
  watch_ = {};
  end_time_ = end_time;
  if (fitter_) {
    path_.reset();
    samples_.emplace(time, state, memory_);
  }
  if (path_) path_->expect_until(end_time);
}

void NewtonGuess::step_taken(PetscReal time, Vec state) {
  if (!samples_) return;
  samples_->add(time, state);
  if (count(samples_->times()) < memory_) return;
  path_.emplace(fitter_(*samples_));
  path_->expect_until(end_time_);
  samples_.reset();
}

void NewtonGuess::Watch::back_off() {
  rest = next_rest;
  next_rest = std::min<PetscInt>(2 * next_rest, 4096);
  refusals = 0;
  solves_until_plain = 4;
}

void NewtonGuess::before_solve(SNES snes, Vec state, const Stage &stage, Vec guess) {
  solve_ = Solve::unwatched;
  if (!path_ || !path_->covers(stage.from) || !path_->covers(stage.to)) return;
  if (watch_.rest > 0) {
    --watch_.rest;
  } else if (watch_.solves_until_plain-- == 0) {
    solve_ = Solve::plain;
  } else {
    check(VecCopy(state, candidate_));
    path_->add_change(stage.from, stage.to, stage.share, WriteArray(candidate_).data());
    if (offer(snes, guess)) {
      solve_ = Solve::guessed;
      watch_.refusals = 0;
    } else if (++watch_.refusals == most_refusals) {
      watch_.back_off();
    }
  }
}

bool NewtonGuess::offer(SNES snes, Vec guess) {
  Vec function = nullptr;
  check(SNESGetFunction(snes, &function, nullptr, nullptr));
  check(SNESComputeFunction(snes, guess, function_));
  const PetscReal plain = norm(function_);
  // The forecast may lie where the program's function is not defined.
  const auto evaluate = [&] { check(SNESComputeFunction(snes, candidate_, function)); };
  if (attempt(std::cref(evaluate))) {
    unlock(candidate_);
    spoil(function);
  }
  if (!(required_gain * norm(function) <= plain)) {
    check(SNESSetInitialFunction(snes, function_));
    return false;
  }
  check(VecCopy(candidate_, guess));
  check(SNESSetInitialFunction(snes, function));
  // The user's relative tolerance refers to the residual of the plain guess.
  PetscReal rtol = 0;
  check(SNESGetTolerances(snes, &users_atol_, &rtol, nullptr, nullptr, nullptr));
  set_atol(snes, std::max(users_atol_, rtol * plain));
  return true;
}

void NewtonGuess::after_solve(SNES snes) {
  const Solve solve = std::exchange(solve_, Solve::unwatched);
  PetscInt iterations = 0;
  check(SNESGetIterationNumber(snes, &iterations));
  if (solve == Solve::guessed) {
    set_atol(snes, users_atol_);
    ++watch_.guessed_solves;
    watch_.guessed_iterations += iterations;
  } else if (solve == Solve::plain) {
    // A guess costs about a quarter of an iteration.
    const PetscInt saved = iterations * watch_.guessed_solves - watch_.guessed_iterations;
    watch_.solves_until_plain = solves_between_plain_ones;
    if (4 * saved <= watch_.guessed_solves) watch_.back_off();
    watch_.guessed_solves = watch_.guessed_iterations = 0;
  }
}

} // namespace pintcast
