// What a TS holds for adjoints and cost integrals.
#pragma once

#include "support/dense.hpp"
#include "support/handle.hpp"

namespace pintcast {

/// Those that pintcast stands in for.
struct AdjointOperations {
  PetscErrorCode (*step)(TS) = nullptr;
  PetscErrorCode (*forward_integral)(TS) = nullptr;
};

AdjointOperations adjoint_operations(TS ts);
void set_adjoint_operations(TS ts, const AdjointOperations &operations);

/// The cost integrals if TSSolve() gathers them, or if TSAdjointSolve() does. Else null.
Vec forward_integrals(TS ts);
Vec backward_integrals(TS ts);
/// This rank's entries; none if there is no such function.
Reals cost_integrand_at(TS ts, PetscReal time, Vec solution);

bool has_adjoint_monitors(TS ts);
/// The one of -ts_adjoint_monitor only prints the clock.
bool monitors_see_gradients(TS ts);
void call_adjoint_monitors(TS ts, PetscInt step);
bool has_second_order_adjoint(TS ts);
/// Of the events that have fired, and that the adjoint has yet to pass.
Reals recorded_event_times(TS ts);

/// Of this TSAdjointSolve(). A step that is under way has not been counted.
struct AdjointCount {
  PetscInt taken;
  PetscInt wanted;
};

AdjointCount adjoint_count(TS ts);
/// Sets the TS as TSAdjointStep() does before it has the integrator go back from `step`.
void turn_back_at(TS ts, PetscInt step, PetscInt steps_taken);

/// Until the end of the scope adjoint steps are linear: they leave out the terms of the cost integrals.
class HiddenIntegrals {
public:
  explicit HiddenIntegrals(TS ts);

private:
  Override<TS> quadrature_;
};

} // namespace pintcast
