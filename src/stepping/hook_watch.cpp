#include "stepping/hook_watch.hpp"

#include "parareal/components.hpp"
#include "stepping/ts_equation.hpp"
#include "support/collective.hpp"

namespace pintcast {

bool HookWatch::evaluate(TS ts, Vec rate, Vec result) {
  // Second-order and split equations have no function of this form.
  try {
    TsEquation equation(ts);
    equation.speculate([&] { equation.residual(ts->ptime, ts->vec_sol, rate, result); });
    return ts->vec_dot == nullptr;
  } catch (const PropagationFailure &) {
    return false;
  }
}

void HookWatch::step_taken(TS ts) {
  if (solution_ != ts->vec_sol) {
    solution_ = Handle<Vec>::share(ts->vec_sol);
    for (Handle<Vec> *vec : {&rate_, &before_, &after_}) *vec = duplicate(solution_);
    // A rate other than zero also shows a change in the mass matrix.
    check(VecSet(rate_, 1));
  }
  // TSStep() has yet to count the step, and the function may ask for its number.
  const Override<PetscInt> counted(ts->steps, ts->steps + 1);
  instant_ = current_instant(ts);
  evaluated_ = evaluate(ts, rate_, before_);
  check(PetscObjectStateGet(as_object(ts->vec_sol), &writes_));
}

bool HookWatch::hooks_acted(TS ts) {
  PetscObjectState writes = 0;
  check(PetscObjectStateGet(as_object(ts->vec_sol), &writes));
  const bool moved = solution_ != ts->vec_sol || writes != writes_ || ts->steps != instant_.step ||
                     ts->ptime != instant_.time || ts->time_step != instant_.dt;
  if (reduced(comm_of(ts), MPI_MAX, moved || !evaluated_ ? 1 : 0) > 0 || !evaluate(ts, rate_, after_))
    return true;
  check(VecAXPY(after_, -1, before_));
  // Assembly across ranks may add in another order each time.
  return !(norm(after_) <= 1e-14 * norm(before_));
}

} // namespace pintcast
