#pragma once

#include "spacetime/slicing.hpp"
#include "spacetime/space_time.hpp"
#include "spacetime/world.hpp"
#include "stepping/spool.hpp"
#include "support/vec.hpp"

#include <memory>

namespace pintcast {

/// Hands the converged solution to TSSolve() as if each step had just been taken, on all groups. So PETSc's
/// own loop runs the monitors and hooks, and ends the solve as it would in a serial run.
class Replay {
public:
  /// `ts` is at the start of the solve, and `slice_steps` are the numbers of steps that the slices took.
  Replay(TS ts, const SpaceTime &comms, Slicing slicing, std::unique_ptr<Spool> spool, Reals slice_steps);

  bool finished() const { return slice_ == slicing_.slices(); }
  /// What the program did since the last step that makes the steps to come wrong, or nothing.
  std::string interference() const;
  /// Collective over all groups. Stands in for the integrator inside TSStep().
  void step();

private:
  void fetch_frame();

  GroupsInStep in_step_;
  TS ts_;
  const SpaceTime &comms_;
  Slicing slicing_;
  std::unique_ptr<Spool> spool_;
  Reals slice_steps_;
  PetscInt slice_ = 0;
  PetscInt frame_ = 0;
  PetscInt first_step_;
  // How the last step left the TS.
  Handle<Vec> solution_;
  Instant left_at_;
  PetscReal max_time_;
  PetscInt max_steps_;
  /// Hooks that ran in the slices have had their say on adaptive steps already.
  bool hooks_may_adapt_;
};

/// The integrator has no stages for a step that was replayed. To interpolate, it takes that step again.
class ReplayedStep {
public:
  explicit ReplayedStep(TS ts);

  /// Call before each replayed step.
  void remember_start();
  void roll_back() const;
  void interpolate(PetscReal time, Vec result);

private:
  TS ts_;
  Handle<Vec> start_;
  Instant from_;
  bool retaken_ = false;
};

} // namespace pintcast
