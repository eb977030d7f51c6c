// The operations that PETSc calls on a TS with an attachment.
#include "plugin/attachment.hpp"
#include "plugin/options.hpp"
#include "plugin/view.hpp"
#include "spacetime/world.hpp"
#include "stepping/suitability.hpp"

namespace pintcast {

PetscErrorCode Attachment::set_from_options(TS ts, OptionItems items) {
  return guarded(error_comm(comm_of(ts)), "TSSetFromOptions", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (self.driver.parareal) {
      self.parareal_from_options_ = options_choose_parareal(ts);
      self.settle_default_fine_type();
      self.set_fine_type(read_parareal_options(items, self.integrator(), self.driver.settings.parareal));
    }
    read_forecast_options(items, self.driver.settings.forecast);
    self.driver.watch();
    if (ts->ops->setfromoptions != nullptr) check(ts->ops->setfromoptions(ts, items));
  });
}

PetscErrorCode Attachment::set_up(TS ts) {
  return guarded(error_comm(comm_of(ts)), "TSSetUp", [&] {
    require_within_group(comm_of(ts), "TS");
    require_within_group(comm_of(ts->vec_sol), "solution");
    Attachment &self = of(ts);
    require(!self.driver.parareal || ts->ops->snesfunction == self.own_ops_.snesfunction, PETSC_ERR_SUP,
            "TSClone() cannot copy a parareal TS. Create the second TS with TSCreate()");
    const Unwrapped scope(self);
    self.settle_default_fine_type();
    self.driver.watch();
    if (ts->ops->setup != nullptr) check(ts->ops->setup(ts));
    // Before TSSolve() lets every group make the same folder for a trajectory.
    if (self.driver.parareal) refuse_unsupported(ts);
  });
}

PetscErrorCode Attachment::step(TS ts) {
  Attachment *self = nullptr;
  PetscErrorCode code = guarded(error_comm(comm_of(ts)), "TSSolve", [&] {
    self = &of(ts);
    if (!self->driver.step_is_first()) return;
    const Unwrapped scope(*self);
    self->driver.start();
  });
  if (code == PETSC_SUCCESS)
    code = guarded(comm_of(ts), "TSStep", [&] {
      if (!self->driver.replay_step()) {
        const Unwrapped scope(*self);
        check(ts->ops->step(ts));
      }
      self->driver.step_taken();
    });
  const bool ends_in_error = code != PETSC_SUCCESS || (ts->reason < 0 && ts->errorifstepfailed == PETSC_TRUE);
  if (ends_in_error && self != nullptr) self->driver.stop();
  return code;
}

PetscErrorCode Attachment::interpolate(TS ts, PetscReal time, Vec state) {
  return guarded(error_comm(comm_of(ts)), "TSInterpolate", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    require(ts->ops->interpolate != nullptr, PETSC_ERR_SUP, "The integrator '", self.integrator(),
            "' cannot interpolate. Use -ts_exact_final_time matchstep");
    if (ReplayedStep *replayed = self.driver.replayed_step())
      replayed->interpolate(time, state);
    else
      check(ts->ops->interpolate(ts, time, state));
  });
}

PetscErrorCode Attachment::roll_back(TS ts) {
  return guarded(comm_of(ts), "TSRollBack", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (const ReplayedStep *replayed = self.driver.replayed_step())
      replayed->roll_back();
    else
      check(ts->ops->rollback(ts));
  });
}

PetscErrorCode Attachment::view(TS ts, PetscViewer viewer) {
  return guarded(comm_of(ts), "TSView", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    if (has_type(viewer, PETSCVIEWERASCII)) view_settings(viewer, ts, self.driver);
    if (ts->ops->view != nullptr) check(ts->ops->view(ts, viewer));
  });
}

PetscErrorCode Attachment::reset(TS ts) {
  return guarded(comm_of(ts), "TSReset", [&] {
    Attachment &self = of(ts);
    const Unwrapped scope(self);
    self.driver.reset();
    if (ts->ops->reset != nullptr) check(ts->ops->reset(ts));
  });
}

} // namespace pintcast
