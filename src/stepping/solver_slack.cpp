#include "stepping/solver_slack.hpp"

namespace pintcast {

bool is_within_solver_slack(TsEquation &equation, const Instant &instant, const StepTake &one,
                            const StepTake &other) {
  SNES snes = solver_of(equation.ts());
  if (snes == nullptr) return false;
  PetscReal atol = 0;
  PetscReal rtol = 0;
  PetscReal stol = 0;
  if (!has_type(snes, SNESKSPONLY))
    check(SNESGetTolerances(snes, &atol, &rtol, &stol, nullptr, nullptr));
  else if (KSP ksp = asked(SNESGetKSP, snes); !has_type(ksp, KSPPREONLY))
    check(KSPGetTolerances(ksp, &rtol, &atol, nullptr, nullptr));

  const Handle<Vec> work = duplicate(one.to);
  if (relative_distance(one.to, other.to, work) <= stol) return true;
  // That of backward Euler stands for any method's, since only differences and sizes count.
  const auto residual_of = [&](const StepTake &take) {
    Handle<Vec> residual = duplicate(work);
    check(VecWAXPY(work, -1, take.from, take.to));
    check(VecScale(work, 1 / instant.dt));
    equation.residual(instant.time + instant.dt, take.to, work, residual);
    return residual;
  };
  bool within = false;
  try {
    equation.speculate([&] {
      const PetscReal allowed = std::max(atol, rtol * norm(residual_of({one.from, one.from})));
      const Handle<Vec> difference = residual_of(one);
      check(VecAXPY(difference, -1, residual_of(other)));
      inform("two takes of the step from time ", instant.time, " differ in their residuals by ",
             norm(difference), ", and the solver allows ", allowed);
      within = norm(difference) <= tuning::interface_slack * allowed;
    });
  } catch (const PropagationFailure &) {
    return false;
  }
  return within;
}

} // namespace pintcast
