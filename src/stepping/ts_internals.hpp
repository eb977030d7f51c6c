// What stepping needs of a TS and its DM that PETSc's public interface does not offer.
#pragma once

#include "spacetime/slicing.hpp"
#include "support/vec.hpp"

#include <array>
#include <petsc/private/dmimpl.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>

namespace pintcast {

bool is_adaptive(TS ts);
bool has_step_hooks(TS ts);
bool has_output_times(TS ts);
bool may_resize(TS ts);
/// The step number at which the solve must stop.
PetscInt step_limit(TS ts);
/// The times of TSSetTimeSpan().
Reals output_times(TS ts);

Instant current_instant(TS ts);
/// Sets the clock of `ts` and has its integrator start afresh.
void restart_at(TS ts, const Instant &instant);
/// Does for the time span what TSStep() does after a step.
void pass_output_time(TS ts);

/// Puts back the clock, limits and counters of a TS at the end of the scope.
class SavedProgress {
public:
  explicit SavedProgress(TS ts);

private:
  Override<PetscReal> time_, previous_time_, dt_, max_time_, postponed_dt_;
  Override<PetscInt> steps_, max_steps_, snes_its_, ksp_its_, rejections_, snes_failures_, span_position_;
  Override<PetscBool> fail_with_error_;
  Override<TSConvergedReason> reason_;
  Override<TSExactFinalTimeOption> final_time_mode_;
};

/// Takes the time span off a TS until the end of the scope.
class HiddenOutputTimes {
public:
  explicit HiddenOutputTimes(TS ts);

private:
#if PINTCAST_HAS_TIME_SPAN
  Override<TSTimeSpan> span_;
#endif
};

/// An error in a callback leaves work vectors checked out of the DM. This returns them when the scope ends.
class WorkVectorGuard {
public:
  explicit WorkVectorGuard(DM dm);
  WorkVectorGuard(const WorkVectorGuard &) = delete;
  WorkVectorGuard &operator=(const WorkVectorGuard &) = delete;
  ~WorkVectorGuard();

private:
  Handle<DM> dm_;
  std::array<Vec, DM_MAX_WORK_VECTORS> local_{};
  std::array<Vec, DM_MAX_WORK_VECTORS> global_{};
};

/// Runs code of the program on a state that may be far from any that a serial run meets. An error that it
/// raises becomes a PropagationFailure.
void speculatively(TS ts, const std::function<void()> &body);

} // namespace pintcast
