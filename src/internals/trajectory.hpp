// The operations of a TSTrajectory, and what the program has asked of it.
#pragma once

#include "support/compat.hpp"

namespace pintcast {

/// Those that pintcast stands in for. A trajectory that only writes files has no `get`.
struct TrajectoryOperations {
  PetscErrorCode (*set_up)(TSTrajectory, TS) = nullptr;
  PetscErrorCode (*set)(TSTrajectory, TS, PetscInt, PetscReal, Vec) = nullptr;
  PetscErrorCode (*get)(TSTrajectory, TS, PetscInt, PetscReal *) = nullptr;
};

/// Null without one.
TSTrajectory trajectory_of(TS ts);
TrajectoryOperations trajectory_operations(TSTrajectory trajectory);
void set_trajectory_operations(TSTrajectory trajectory, const TrajectoryOperations &operations);

bool serves_adjoints(TSTrajectory trajectory);
/// Whether the program keeps the files, or has said where they go.
bool has_public_files(TSTrajectory trajectory);
/// The trajectory will not remove its directory.
void disown_directory(TSTrajectory trajectory);

/// Whether a hook runs between a step and its entry in the trajectory.
bool has_hook_before_trajectory(TS ts);
/// Only TSAdjointSolve() has a trajectory write to this very variable.
bool is_clock_of(TS ts, const PetscReal *time);

} // namespace pintcast
