#include "forecast/newton_guess.hpp"

#include "support/collective.hpp"

#include "support/float_traps.hpp"
#include "support/python.hpp"
#include <petscsnes.h>

namespace pintcast {
namespace {

void set_atol(SNES snes, PetscReal atol) {
  PetscReal rtol = 0;
  PetscReal stol = 0;
  PetscInt iterations = 0;
  PetscInt evaluations = 0;
  check(SNESGetTolerances(snes, nullptr, &rtol, &stol, &iterations, &evaluations));
  check(SNESSetTolerances(snes, atol, rtol, stol, iterations, evaluations));
}

/// Newton's method tests a norm, which does not see the small entries. So the forecast's noise, however
/// faint, would stay in entries that a plain solve keeps tiny, and an unstable equation makes much of that.
/// Each entry may therefore move only as far as its own size or its own residual suggests. Returns the ratio
/// of residuals to changes.
PetscReal spare_small_entries(Vec plain, Vec residual, PetscReal residual_norm, Vec candidate) {
  check(VecAXPY(candidate, -1, plain));
  const PetscReal stiffness = residual_norm / norm(candidate);
  const ReadArray from(plain);
  const ReadArray pull(residual);
  const WriteArray values(candidate);
  for (PetscInt i = 0, rows = local_size(plain); i < rows; ++i) {
    PetscScalar &value = values.data()[i];
    const bool within_reach =
        stiffness * (std::abs(value) - std::abs(from.data()[i]) / 2) <= 10 * std::abs(pull.data()[i]);
    value = from.data()[i] + (within_reach ? value : 0);
  }
  return stiffness;
}

/// Whether every row, and not only the norm, has gained the factor `rtol` or is negligible beside its entry.
bool solves_every_row(Vec state, Vec residual, Vec plain_residual, PetscReal stiffness, PetscReal rtol) {
  const ReadArray values(state);
  const ReadArray left(residual);
  const ReadArray before(plain_residual);
  bool solved = true;
  for (PetscInt i = 0, rows = local_size(state); i < rows && solved; ++i)
    solved = std::abs(left.data()[i]) <=
             rtol * (10 * std::abs(before.data()[i]) + stiffness * std::abs(values.data()[i]));
  return reduced(comm_of(state), MPI_MIN, solved ? 1 : 0) > 0;
}

} // namespace

NewtonGuess::NewtonGuess(GuessPath &path, Vec like)
    : path_(path), candidate_(duplicate(like)), function_(duplicate(like)) {}

void NewtonGuess::Watch::back_off() {
  rest = next_rest;
  next_rest = std::min<PetscInt>(2 * next_rest, tuning::longest_rest);
  refusals = 0;
  solves_until_plain = tuning::first_rest;
}

void NewtonGuess::before_solve(SNES snes, Vec state, const Stage &stage, Vec guess) {
  solve_ = Solve::unwatched;
  if (!path_.covers(stage.from) || !path_.covers(stage.to)) return;
  if (watch_.rest > 0) {
    --watch_.rest;
  } else if (watch_.solves_until_plain-- == 0) {
    solve_ = Solve::plain;
  } else {
    check(VecCopy(state, candidate_));
    path_.add_change(stage.from, stage.to, stage.share, WriteArray(candidate_).data());
    if (offer(snes, guess)) {
      solve_ = Solve::guessed;
      watch_.refusals = 0;
    } else if (++watch_.refusals == tuning::most_refusals) {
      watch_.back_off();
    }
  }
}

bool NewtonGuess::offer(SNES snes, Vec guess) {
  Vec function = nullptr;
  check(SNESGetFunction(snes, &function, nullptr, nullptr));
  check(SNESComputeFunction(snes, guess, function_));
  const PetscReal plain = norm(function_);
  const PetscReal stiffness = spare_small_entries(guess, function_, plain, candidate_);
  // The forecast may lie where the program's function is not defined.
  const auto evaluate = [&] { check(SNESComputeFunction(snes, candidate_, function)); };
  const MaskedTraps traps;
  if (const std::optional<Error> error = attempt(std::cref(evaluate))) {
    if (is_python_exception(*error) && !drop_python_exception()) throw Error(*error);
    unlock(candidate_);
    spoil(function);
  }
  if (!(tuning::required_gain * norm(function) <= plain)) {
    check(SNESSetInitialFunction(snes, function_));
    return false;
  }
  check(VecCopy(candidate_, guess));
  check(SNESSetInitialFunction(snes, function));
  // The user's relative tolerance refers to the residual of the plain guess.
  PetscReal rtol = 0;
  users_ = {0, asked(SNESGetForceIteration, snes)};
  check(SNESGetTolerances(snes, &users_->atol, &rtol, nullptr, nullptr, nullptr));
  set_atol(snes, std::max(users_->atol, rtol * plain));
  if (norm(function) <= rtol * plain && !solves_every_row(guess, function, function_, stiffness, rtol))
    check(SNESSetForceIteration(snes, PETSC_TRUE));
  return true;
}

void NewtonGuess::restore_solver(SNES snes) {
  const std::optional<SolverSettings> users = std::exchange(users_, std::nullopt);
  if (!users) return;
  set_atol(snes, users->atol);
  check(SNESSetForceIteration(snes, users->forces_iteration));
}

void NewtonGuess::after_solve(SNES snes) {
  const Solve solve = std::exchange(solve_, Solve::unwatched);
  PetscInt iterations = 0;
  check(SNESGetIterationNumber(snes, &iterations));
  if (solve == Solve::guessed) {
    restore_solver(snes);
    ++watch_.guessed_solves;
    watch_.guessed_iterations += iterations;
  } else if (solve == Solve::plain) {

    const PetscInt saved = iterations * watch_.guessed_solves - watch_.guessed_iterations;
    watch_.solves_until_plain = tuning::solves_between_plain_ones;
    if (tuning::guesses_per_iteration * saved <= watch_.guessed_solves) watch_.back_off();
    watch_.guessed_solves = watch_.guessed_iterations = 0;
  }
}

} // namespace pintcast
