#include "stepping/guess_hooks.hpp"

#include "stepping/ts_equation.hpp"
#include "stepping/ts_internals.hpp"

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
  if (ts->snes == nullptr) return "";
  if (!has_type(ts->snes, SNESNEWTONLS) && !has_type(ts->snes, SNESNEWTONTR) &&
      as_object(ts->snes)->type_name != nullptr)
    return "they need the nonlinear solver newtonls or newtontr";
  if (ts->snes->ops->computeinitialguess != nullptr) return "the program computes its own";
  return "";
}

GuessHooks::GuessHooks(TS ts, NewtonGuess &guess)
    : ts_(ts), guess_(guess), snes_(Handle<SNES>::share(ts->snes)), users_atol_(ts->snes->abstol),
      users_before_stage_(std::exchange(ts->prestage, before_stage)),
      users_after_stage_(std::exchange(ts->poststage, after_stage)) {
  if (const auto formula = TsEquation(ts).theta_formula(); formula && !formula->endpoint)
    share_ = formula->theta;
  installed[ts] = this;
  check(SNESSetComputeInitialGuess(snes_, before_solve, this));
}

GuessHooks::~GuessHooks() {
  installed.erase(ts_);
  if (ts_->prestage == before_stage) ts_->prestage = users_before_stage_;
  if (ts_->poststage == after_stage) ts_->poststage = users_after_stage_;
  snes_.get()->ops->computeinitialguess = nullptr;
  if (stage_time_) snes_.get()->abstol = users_atol_;
}

GuessHooks *GuessHooks::of(TS ts) { return installed.find(ts)->second; }

PetscErrorCode GuessHooks::before_stage(TS ts, PetscReal time) {
  GuessHooks &self = *of(ts);
  self.stage_time_ = time;
  self.users_atol_ = ts->snes->abstol;
  return self.users_before_stage_ != nullptr ? self.users_before_stage_(ts, time) : PETSC_SUCCESS;
}

PetscErrorCode GuessHooks::before_solve(SNES snes, Vec guess, void *context) {
  const GuessHooks &self = *static_cast<GuessHooks *>(context);
  // ARKIMEX starts a DAE with another TS on the same SNES, which announces no stage.
  if (!self.stage_time_) return PETSC_SUCCESS;
  return guarded(comm_of(snes), "TSForecastNewtonGuess", [&] {
    const WorkVectorGuard guard(self.ts_->dm);
    const PetscReal from = self.ts_->ptime;
    self.guess_.before_solve(snes, self.ts_->vec_sol,
                             {from, from + (*self.stage_time_ - from) / self.share_, self.share_}, guess);
  });
}

PetscErrorCode GuessHooks::after_stage(TS ts, PetscReal time, PetscInt stage, Vec *stages) {
  GuessHooks &self = *of(ts);
  self.stage_time_.reset();
  PetscCall(guarded(comm_of(ts), "TSForecastNewtonGuess", [&] { self.guess_.after_solve(ts->snes); }));
  return self.users_after_stage_ != nullptr ? self.users_after_stage_(ts, time, stage, stages)
                                            : PETSC_SUCCESS;
}

} // namespace pintcast
