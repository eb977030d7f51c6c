// What the program has put on a TS. PETSc's getters for these are missing, or create what they are asked for.
#pragma once

#include "support/dense.hpp"
#include "support/handle.hpp"

namespace pintcast {

using StepHook = PetscErrorCode (*)(TS);
using Monitor = PetscErrorCode (*)(TS, PetscInt, PetscReal, Vec, void *);

struct StageHooks {
  PetscErrorCode (*before)(TS, PetscReal) = nullptr;
  PetscErrorCode (*after)(TS, PetscReal, PetscInt, Vec *) = nullptr;
};

Vec solution_of(TS ts);
/// Null unless the equation is of second order.
Vec velocity_of(TS ts);
/// Null if the TS has none yet.
DM dm_of(TS ts);
/// Null unless the integrator has a nonlinear solver and uses it.
SNES solver_of(TS ts);
/// Those of the program's Jacobian matrices that hold entries.
std::vector<Mat> assembled_jacobians(TS ts);
bool computes_initial_guess(SNES snes);
void forget_initial_guess(SNES snes);

bool has_implicit_form(TS ts);
/// Whether the program computes a Jacobian for each of its functions.
bool has_complete_jacobian(TS ts);

/// Whether the integrator takes the right-hand side beside an implicit function for a rate, whatever the
/// mass.
bool adds_explicit_rate(TS ts);
/// Whether ARKIMEX starts on an implicit equation by solving for its slope, and not by an extra step.
bool solves_for_first_slope(TS ts);
bool is_adaptive(TS ts);
bool fails_with_error(TS ts);
bool has_trajectory(TS ts);
bool has_forward_sensitivities(TS ts);
bool has_cost_integral(TS ts);
bool may_resize(TS ts);
bool has_output_times(TS ts);
/// The times of TSSetTimeSpan() or TSSetEvaluationTimes().
Reals output_times(TS ts);

std::vector<Monitor> monitors_of(TS ts);
bool has_monitor(TS ts, Monitor monitor);
/// TSMonitorSet(), but it runs before the others.
void set_first_monitor(TS ts, Monitor monitor, void *context);
StageHooks stage_hooks(TS ts);
bool has_step_hooks(TS ts);

/// Takes the step hooks off a TS until the end of the scope.
class HiddenHooks {
public:
  explicit HiddenHooks(TS ts);

private:
  Override<StepHook> before_, evaluated_, after_;
};

} // namespace pintcast
