#pragma once

#include "replay/output.hpp"
#include "report/logger.hpp"
#include "report/verification.hpp"
#include "solver/method.hpp"
#include "stepping/time_plan.hpp"

namespace pintcast {

/// What all windows of a solve share.
struct SolveContext {
  TS ts;
  const SpaceTime &comms;
  const Settings &settings;
  const Method &method;
  Logger &logger;
  TsMeter &meter;
  /// Each is null unless the user asks for it.
  Verifier *verifier;
  SolveStore *store;
};

struct WindowRequest {
  /// The window ends here or with the solve, or earlier if it finds cause to.
  PetscReal until = 0;
  /// For adaptive steps.
  StepDensity density;
  /// It is the first, and the solve's limits will end it, so verification can run ahead.
  bool verifies_ahead = false;
  PetscReal tolerance_share = 1;
  /// The user's, with a deadline.
  ControlOptions control;
  /// Whether anything looks at each step, and whether that might also change the function.
  bool watched = false;
  bool function_may_change = false;
  bool hooks_inside = false;
  bool local_monitors = false;
};

struct WindowOutcome {
  /// Without sweeps if the window was not worth iterating.
  IterationResult result;
  /// Null if there is no step to hand over.
  std::unique_ptr<Output> output;
  /// What gave the first start values, and the Jacobian of the coarse side.
  std::string init;
  std::string linearization;
  /// Of the function across the window, and of the initial state.
  Reals fingerprints;
  /// Whether a forecast gave Newton's method its first guesses.
  bool had_guesses = false;
  /// Before the first sweep.
  PathLength setup;
  PetscInt slices = 0;
  /// Of the part that the result holds for; without sweeps, up to where serial steps should go.
  PetscReal end_time = 0;
  Work work;
  /// Of the steps that were taken one slice after the other.
  PetscInt serial_steps = 0;
  /// For the ending open_interface: where, and by how much the function at the start has changed for good.
  PetscReal interface_time = 0;
  PetscReal lasting_change = 0;
};

/// Collective over all groups, which throw together. Iterates from where the TS is, and leaves it there.
WindowOutcome solve_window(const SolveContext &context, const WindowRequest &request);

} // namespace pintcast
