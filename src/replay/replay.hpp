#pragma once

#include "replay/output.hpp"
#include "replay/step_log.hpp"
#include "spacetime/space_time.hpp"
#include "spacetime/world.hpp"

namespace pintcast {

/// Hands the converged solution of a window to TSSolve() as if each step had just been taken, on all groups.
/// So PETSc's own loop runs the monitors and hooks, and ends the solve as it would in a serial run.
class Replay : public Output {
public:
  /// `hooks_inside` tells whether the program's step hooks run in the slices.
  Replay(std::shared_ptr<TsEquation> equation, const SpaceTime &comms, const StepLog::Watch &watch,
         bool hooks_inside);

  StepKeeper &keeper() override { return log_; }
  void deliver(const Slicing &slicing, std::vector<PetscInt> steps) override;
  bool finished() const override { return slice_ == count(steps_); }
  std::optional<Interference> step(ReplayedStep &replayed) override;

protected:
  std::optional<Interference> change_of_course(const ReplayedStep &replayed) const;
  std::optional<Interference> change_of_equation(const FrameTail &tail, ReplayedStep &replayed);
  void fetch_last_calls(const FrameTail &tail, LastCalls &calls);
  void fetch_frame();
  void skip_empty_slices();
  void share(int owner, Reals &numbers) const;

  std::optional<GroupsInStep> in_step_;
  TS ts_;
  const SpaceTime &comms_;
  std::shared_ptr<TsEquation> equation_;
  StepLog log_;
  bool hooks_inside_;
  std::unique_ptr<Slicing> slicing_;
  std::vector<PetscInt> steps_;
  PetscInt slice_ = 0;
  PetscInt index_ = 0;
  PetscInt first_step_ = 0;
  Reals frame_;
  // How the last step left the TS.
  Handle<Vec> solution_;
  Handle<DM> dm_;
  Instant left_at_;
  Limits limits_{};
  StepControl control_{};
  bool has_stepped_ = false;
  /// The steps at hand are this group's own, and no other group takes them.
  bool is_alone_ = false;
};

} // namespace pintcast
