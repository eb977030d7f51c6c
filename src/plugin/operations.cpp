// The operations that PETSc calls on a TS with an attachment.
#include "internals/adjoints.hpp"
#include "plugin/attachment.hpp"
#include "plugin/view.hpp"
#include "solver/adjoint_solve.hpp"
#include "spacetime/world.hpp"

namespace pintcast {

PetscErrorCode Attachment::set_from_options(TS ts, OptionItems items) {
  return guarded(error_comm(comm_of(ts)), "TSSetFromOptions", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    self.read_options(items);
    if (const auto own = operations_of(ts).set_from_options) check(own(ts, items));
  });
}

PetscErrorCode Attachment::set_up(TS ts) {
  return guarded(error_comm(comm_of(ts)), "TSSetUp", [&] {
    require_within_group(comm_of(ts), "TS");
    require_within_group(comm_of(solution_of(ts)), "solution");
    Attachment &self = of(ts);
    require(!self.named_parareal_ ||
                operations_of(ts).solver_function == self.own_operations_.solver_function,
            PETSC_ERR_SUP,
            "TSClone() cannot copy a parareal TS. Use -ts_parareal in place of -ts_type parareal, or create "
            "the second TS with TSCreate()");
    const Unwrapped scope(self);
    self.settle_default_fine_type();
    self.driver.watch();
    if (const auto own = operations_of(ts).set_up) check(own(ts));
  });
}

PetscErrorCode Attachment::drive(TS ts, void (Driver::*stand_in)(const std::function<void()> &),
                                 PetscErrorCode (*Operations::*own)(TS)) {
  Attachment *self = nullptr;
  // The groups raise pintcast's errors together. Those of the integrator have been raised already.
  const PetscErrorCode code = guarded(error_comm(comm_of(ts)), "TSSolve", [&] {
    self = &of(ts);
    const Unwrapped scope(*self);
    (self->driver.*stand_in)([&] { check((self->own_operations_.*own)(ts)); });
  });
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  PetscCall(TSGetConvergedReason(ts, &reason));
  if (self != nullptr && (code != PETSC_SUCCESS || (reason < 0 && fails_with_error(ts)))) self->driver.stop();
  return code;
}

PetscErrorCode Attachment::step(TS ts) { return drive(ts, &Driver::step, &Operations::step); }

PetscErrorCode Attachment::solve(TS ts) { return drive(ts, &Driver::solve, &Operations::solve); }

PetscErrorCode Attachment::interpolate(TS ts, PetscReal time, Vec state) {
  return guarded(error_comm(comm_of(ts)), "TSInterpolate", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (ReplayedStep *replayed = self.driver.replayed_step())
      replayed->interpolate(time, state);
    else
      check(operations_of(ts).interpolate(ts, time, state));
  });
}

PetscErrorCode Attachment::roll_back(TS ts) {
  return guarded(comm_of(ts), "TSRollBack", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (ReplayedStep *replayed = self.driver.replayed_step())
      replayed->roll_back();
    else
      check(operations_of(ts).roll_back(ts));
  });
}

PetscErrorCode Attachment::adjoint_step(TS ts) {
  return guarded(error_comm(comm_of(ts)), "TSAdjointSolve", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    const auto integrate = [&] { check(adjoint_operations(ts).step(ts)); };
    if (!self.driver.parareal) return integrate();
    AdjointSolve(ts, self.driver.settings, self.driver.summary(), self.adjoint_notices_).step(integrate);
  });
}

PetscErrorCode Attachment::forward_integral(TS ts) {
  return guarded(comm_of(ts), "TSForwardCostIntegral", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (ReplayedStep *replayed = self.driver.replayed_step())
      replayed->add_to_integrals();
    else
      check(adjoint_operations(ts).forward_integral(ts));
  });
}

PetscErrorCode Attachment::view(TS ts, PetscViewer viewer) {
  return guarded(comm_of(ts), "TSView", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (has_type(viewer, PETSCVIEWERASCII)) view_settings(viewer, ts, self.driver);
    if (const auto own = operations_of(ts).view) check(own(ts, viewer));
  });
}

PetscErrorCode Attachment::reset(TS ts) {
  return guarded(comm_of(ts), "TSReset", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    self.driver.reset();
    if (const auto own = operations_of(ts).reset) check(own(ts));
  });
}

} // namespace pintcast
