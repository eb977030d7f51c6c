#pragma once

#include "propagators/time_plan.hpp"
#include "replay/replay.hpp"
#include "solver/commentary.hpp"
#include "solver/verification.hpp"

namespace pintcast {

/// What all windows of a solve share.
struct SolveContext {
  TS ts;
  const SpaceTime &comms;
  Settings &settings;
  const Method &method;
  Commentary &commentary;
  TsMeter &meter;
  /// Null unless the user asks for it.
  Verifier *verifier;
};

struct WindowRequest {
  /// The window ends here or with the solve, or earlier if it finds cause to.
  PetscReal until = 0;
  /// For adaptive steps.
  StepDensity density;
  /// It is the first, and the solve's limits will end it, so verification can run ahead.
  bool verifies_ahead = false;
  PetscReal tolerance_share = 1;
  /// Whether anything looks at each step, and whether that might also change the function.
  bool watched = false;
  bool function_may_change = false;
  bool hooks_inside = false;
};

struct WindowOutcome {
  /// Without sweeps if the window was not worth iterating.
  IterationResult result;
  /// Null if there is no step to hand over.
  std::unique_ptr<Replay> replay;
  /// Before the first sweep.
  Cost setup;
  PetscInt slices = 0;
  /// Of the part that the result holds for; without sweeps, up to where serial steps should go.
  PetscReal end_time = 0;
  Work work;
  /// Of the steps that were taken one slice after the other.
  PetscInt serial_steps = 0;
  /// For the verdict open_seam: where, and by how much the function at the start has changed for good.
  PetscReal seam_time = 0;
  PetscReal lasting_change = 0;
};

/// Collective over all groups, which throw together. Iterates from where the TS is, and leaves it there.
WindowOutcome solve_window(const SolveContext &context, const WindowRequest &request);

} // namespace pintcast
