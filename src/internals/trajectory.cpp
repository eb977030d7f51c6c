#include "internals/trajectory.hpp"

#include "internals/private.hpp"

namespace pintcast {

TSTrajectory trajectory_of(TS ts) { return ts->trajectory; }

TrajectoryOperations trajectory_operations(TSTrajectory trajectory) {
  return {trajectory->ops->setup, trajectory->ops->set, trajectory->ops->get};
}

void set_trajectory_operations(TSTrajectory trajectory, const TrajectoryOperations &operations) {
  trajectory->ops->setup = operations.set_up;
  trajectory->ops->set = operations.set;
  trajectory->ops->get = operations.get;
}

bool serves_adjoints(TSTrajectory trajectory) { return trajectory->adjoint_solve_mode == PETSC_TRUE; }

bool has_public_files(TSTrajectory trajectory) {
  return trajectory->keepfiles == PETSC_TRUE || trajectory->dirname != nullptr;
}

void disown_directory(TSTrajectory trajectory) { trajectory->keepfiles = PETSC_TRUE; }

bool has_hook_before_trajectory(TS ts) { return ts->postevaluate != nullptr; }

bool is_clock_of(TS ts, const PetscReal *time) { return time == &ts->ptime; }

} // namespace pintcast
