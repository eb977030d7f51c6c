#pragma once

#include "replay/hook_watch.hpp"
#include "replay/replayed_step.hpp"
#include "replay/step_log.hpp"
#include "spacetime/space_time.hpp"
#include "spacetime/world.hpp"

namespace pintcast {

/// Hands the converged solution of a window to TSSolve() as if each step had just been taken, on all groups.
/// So PETSc's own loop runs the monitors and hooks, and ends the solve as it would in a serial run.
class Replay {
public:
  /// What the slices left.
  struct Source {
    std::unique_ptr<TsEquation> equation;
    std::unique_ptr<StepLog> log;
    Slicing slicing;
    /// How many steps of each leading slice belong to the solution.
    std::vector<PetscInt> steps;
    /// Whether the program's step hooks ran in the slices.
    bool hooks_inside;
  };

  /// `ts` is at the start of the window.
  Replay(TS ts, const SpaceTime &comms, Source source);

  bool finished() const { return slice_ == count(source_.steps); }
  /// Collective over all groups. Takes the next step, unless the program has done something since the last
  /// that makes it wrong.
  std::optional<Interference> step(ReplayedStep &replayed);

private:
  std::optional<Interference> change_of_course(const ReplayedStep &replayed) const;
  std::optional<Interference> change_of_equation();
  void fetch_frame();
  void skip_empty_slices();

  GroupsInStep in_step_;
  TS ts_;
  const SpaceTime &comms_;
  Source source_;
  PetscInt slice_ = 0;
  PetscInt index_ = 0;
  PetscInt first_step_;
  Reals frame_;
  Handle<Vec> state_;
  // How the last step left the TS.
  Handle<Vec> solution_;
  Handle<DM> dm_;
  Instant left_at_;
  Limits limits_;
  bool has_stepped_ = false;
};

} // namespace pintcast
