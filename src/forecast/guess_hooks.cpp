#include "forecast/guess_hooks.hpp"

#include "internals/recovery.hpp"
#include "stepping/ts_equation.hpp"

#include <map>

namespace pintcast {
namespace {

/// Stage hooks take no context.
std::map<TS, GuessHooks *> installed;

} // namespace

std::string obstacle_to_guesses(TS ts) {
  const auto is = [&](const char *type) { return has_type(ts, type); };
  if (!is(TSBEULER) && !is(TSCN) && !is(TSTHETA) && !is(TSBDF) && !is(TSARKIMEX))
    return "they need one of the integrators beuler, cn, theta, bdf and arkimex";
  SNES snes = solver_of(ts);
  if (snes == nullptr) return "";
  if (!has_type(snes, SNESNEWTONLS) && !has_type(snes, SNESNEWTONTR) && type_of(snes) != nullptr)
    return "they need the nonlinear solver newtonls or newtontr";
  return computes_initial_guess(snes) ? "the program computes its own" : "";
}

GuessHooks::GuessHooks(TS ts, GuessPath &path, PetscReal end_time)
    : ts_(ts), path_(path), guess_(path, solution_of(ts)), snes_(Handle<SNES>::share(asked(TSGetSNES, ts))),
      users_(stage_hooks(ts)) {
  if (const auto formula = theta_formula_of(ts); formula && !formula->endpoint) share_ = formula->theta;
  path.begin_stretch(asked(TSGetTime, ts), solution_of(ts), end_time);
  installed[ts] = this;
  check(TSSetPreStage(ts, before_stage));
  check(TSSetPostStage(ts, after_stage));
  check(SNESSetComputeInitialGuess(snes_, before_solve, this));
}

GuessHooks::~GuessHooks() {
  installed.erase(ts_);
  if (stage_hooks(ts_).before == before_stage) (void)TSSetPreStage(ts_, users_.before);
  if (stage_hooks(ts_).after == after_stage) (void)TSSetPostStage(ts_, users_.after);
  forget_initial_guess(snes_);
  (void)attempt([&] { guess_.restore_solver(snes_); });
}

GuessHooks *GuessHooks::of(TS ts) { return installed.find(ts)->second; }

PetscErrorCode GuessHooks::before_stage(TS ts, PetscReal time) {
  GuessHooks &self = *of(ts);
  self.stage_time_ = time;
  // A stage that fails never reaches after_stage().
  PetscCall(guarded(comm_of(ts), "TSForecastNewtonGuess", [&] { self.guess_.restore_solver(self.snes_); }));
  return self.users_.before != nullptr ? self.users_.before(ts, time) : PETSC_SUCCESS;
}

PetscErrorCode GuessHooks::before_solve(SNES snes, Vec guess, void *context) {
  GuessHooks &self = *static_cast<GuessHooks *>(context);
  // ARKIMEX starts a DAE with another TS on the same SNES, which announces no stage.
  if (!self.stage_time_) return PETSC_SUCCESS;
  return guarded(comm_of(snes), "TSForecastNewtonGuess", [&] {
    const WorkVectorGuard guard(dm_of(self.ts_));
    const PetscReal from = asked(TSGetTime, self.ts_);
    self.guess_.before_solve(snes, solution_of(self.ts_),
                             {from, from + (*self.stage_time_ - from) / self.share_, self.share_}, guess);
  });
}

PetscErrorCode GuessHooks::after_stage(TS ts, PetscReal time, PetscInt stage, Vec *stages) {
  GuessHooks &self = *of(ts);
  self.stage_time_.reset();
  PetscCall(guarded(comm_of(ts), "TSForecastNewtonGuess", [&] { self.guess_.after_solve(self.snes_); }));
  return self.users_.after != nullptr ? self.users_.after(ts, time, stage, stages) : PETSC_SUCCESS;
}

} // namespace pintcast
