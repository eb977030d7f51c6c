// One step as a trajectory holds it, in a row of numbers that can be sent and stored.
#pragma once

#include "support/dense.hpp"

namespace pintcast {

/// This rank's part of a state, and of the stages and forward sensitivities of the step that led to it.
struct StageFrame {
  Reals numbers;

  /// Without `stages_of`, only the state and its time.
  void take(PetscReal time, Vec state, TS stages_of);
  PetscReal time() const;
  /// Zero without stages.
  PetscReal step_size() const;
  void put_state(Vec state) const;
  /// A TS with other stages, such as PETSc makes for reading a trajectory, is left alone.
  void put_stages(TS ts) const;
};

/// Whether the integrator counts the solution among its stages.
bool solution_is_stage(TS ts);

} // namespace pintcast
