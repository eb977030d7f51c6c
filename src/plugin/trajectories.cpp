// The operations that PETSc calls on a trajectory.
#include "plugin/trajectories.hpp"

#include "internals/trajectory.hpp"
#include "plugin/attachment.hpp"
#include "replay/tape.hpp"
#include "spacetime/output.hpp"

namespace pintcast {
namespace {

struct TrajectoryType {
  PetscErrorCode (*create)(TSTrajectory, TS) = nullptr;
  TrajectoryOperations operations;
};

std::map<std::string, TrajectoryType> trajectory_types;

const TrajectoryOperations &petscs_own(TSTrajectory trajectory) {
  return trajectory_types.at(type_of(trajectory)).operations;
}

/// Whether the user has asked PETSc to save memory by computing steps again.
bool limits_memory(TSTrajectory trajectory, TS ts) {
  PetscBool found = asked(TSTrajectoryGetSolutionOnly, trajectory);
  for (const char *option :
       {"-ts_trajectory_max_cps_ram", "-ts_trajectory_max_units_ram", "-ts_trajectory_stride"})
    if (found == PETSC_FALSE) check(PetscOptionsHasName(options_of(ts), nullptr, option, &found));
  return found == PETSC_TRUE;
}

Tape::Use use_of(TSTrajectory trajectory, TS ts) {
  const bool memory = has_type(trajectory, TSTRAJECTORYMEMORY);
  const bool solution_only = asked(TSTrajectoryGetSolutionOnly, trajectory) == PETSC_TRUE;
  Tape::Use use;
  use.is_read = petscs_own(trajectory).get != nullptr;
  use.with_stages = !solution_only || (memory && serves_adjoints(trajectory));
  use.everywhere = !use.with_stages || !serves_adjoints(trajectory);
  use.in_memory = memory && (use.everywhere || !limits_memory(trajectory, ts));
  use.writes_files = !use.is_read || (!memory && has_public_files(trajectory));
  return use;
}

bool writes_files_here(const Tape &tape, TS ts) {
  return tape.use().writes_files && (ts == nullptr || rank_in(Attachment::of(ts).driver.time_comm()) == 0);
}

PetscErrorCode set_up_trajectory(TSTrajectory trajectory, TS ts) {
  return guarded(comm_of(trajectory), "TSTrajectorySetUp", [&] {
    Tape::detach(trajectory);
    if (ts != nullptr && trajectory_of(ts) == trajectory && Attachment::of(ts).driver.parareal) {
      Tape::attach(trajectory, use_of(trajectory, ts));
      if (!writes_files_here(*Tape::of(trajectory), ts)) {
        if (has_public_files(trajectory)) disown_directory(trajectory);
        return;
      }
    }
    if (const auto own = petscs_own(trajectory).set_up) check(own(trajectory, ts));
  });
}

PetscErrorCode set_step(TSTrajectory trajectory, TS ts, PetscInt step, PetscReal time, Vec state) {
  return guarded(comm_of(trajectory), "TSTrajectorySet", [&] {
    Tape *tape = Tape::of(trajectory);
    if (tape == nullptr) return check(petscs_own(trajectory).set(trajectory, ts, step, time, state));
    tape->set(ts, step, time, state);
    if (!writes_files_here(*tape, ts)) return;
    const GroupsApart alone;
    check(petscs_own(trajectory).set(trajectory, ts, step, time, state));
  });
}

/// PETSc's trajectory in memory is used up by an adjoint, and leaves the solution alone where it can.
void end_adjoint_in_memory(TSTrajectory trajectory, Tape &tape, TS ts) {
  if (!tape.places().empty() && !solution_is_stage(ts) &&
      asked(TSTrajectoryGetSolutionOnly, trajectory) == PETSC_FALSE)
    tape.shared_frame(tape.places().rbegin()->first).put_state(solution_of(ts));
  tape.clear();
  check(TSTrajectoryReset(trajectory));
}

PetscErrorCode get_step(TSTrajectory trajectory, TS ts, PetscInt step, PetscReal *time) {
  return guarded(comm_of(trajectory), "TSTrajectoryGet", [&] {
    Tape *tape = Tape::of(trajectory);
    if (tape == nullptr) return check(petscs_own(trajectory).get(trajectory, ts, step, time));
    tape->read_by_adjoint_solve = is_clock_of(ts, time);
    const bool memory = has_type(trajectory, TSTRAJECTORYMEMORY);
    if (memory && step == 0 && tape->read_by_adjoint_solve)
      return end_adjoint_in_memory(trajectory, *tape, ts);
    *time = tape->get(ts, step);
    if (memory) check(TSSetTime(ts, *time));
  });
}

PetscErrorCode create_trajectory(TSTrajectory trajectory, TS ts) {
  return guarded(comm_of(trajectory), "TSTrajectorySetType", [&] {
    TrajectoryType &type = trajectory_types.at(type_of(trajectory));
    Tape::detach(trajectory);
    check(type.create(trajectory, ts));
    type.operations = trajectory_operations(trajectory);
    set_trajectory_operations(
        trajectory, {set_up_trajectory, set_step, type.operations.get != nullptr ? get_step : nullptr});
  });
}

} // namespace

void wrap_trajectory_types() {
  for (const char *type :
       {TSTRAJECTORYBASIC, TSTRAJECTORYMEMORY, TSTRAJECTORYSINGLEFILE, TSTRAJECTORYVISUALIZATION}) {
    PetscErrorCode (*create)(TSTrajectory, TS) = nullptr;
    check(PetscFunctionListFind(TSTrajectoryList, type, &create));
    if (create == nullptr || create == create_trajectory) continue;
    trajectory_types[type].create = create;
    check(TSTrajectoryRegister(type, create_trajectory));
  }
}

} // namespace pintcast
