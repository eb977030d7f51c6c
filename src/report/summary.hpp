// The record of a parareal solve, the same on all ranks.
#pragma once

#include "parareal/history.hpp"
#include "stepping/prices.hpp"

namespace pintcast {

/// The values are those of TSPararealConvergedReason.
enum class Reason {
  diverged_fine = -4,
  diverged_coarse = -3,
  diverged_jumps = -2,
  diverged_its = -1,
  iterating = 0,
  converged_tolerance = 1,
  converged_exact = 2,
  converged_serial = 3
};

const char *name_of(Reason reason);
Reason reason_for(Ending ending);
/// For a solve whose windows ended for both reasons.
Reason weaker(Reason first, Reason second);

/// A serial run beside the parallel one.
struct Verification {
  /// The largest relative difference of any field at the ends of the slices, and that field.
  PetscReal error = 0;
  std::string field;
  /// The estimated distance of the serial solve's end from the equation's solution.
  std::optional<PetscReal> integrator_error;
  double wall_seconds = 0;
  double cpu_seconds = 0;
  PetscReal nonlinear_iterations = 0;
};

/// What -ts_forecast_learn did for a solve.
struct Learning {
  /// The stored solves that it was forecast from.
  PetscInt solves = 0;
  /// Of that forecast; negative if unknown.
  PetscReal error = -1;
  /// Its part of the critical path.
  double seconds = 0;
};

struct Summary {
  Reason reason = Reason::iterating;
  /// The integrator, what gave the first start values, and the coarse propagator.
  std::string fine, init, coarse;
  /// Where the Jacobian of the coarse side came from.
  std::string linearization = "none";
  bool has_model = false;
  /// Given or not.
  PetscReal rtol = 0;
  Prices prices;
  PetscInt iterations = 0;
  PetscInt steps = 0;
  /// Those that the program's integrator took on every group alike, or in one slice after the other.
  PetscInt serial_steps = 0;
  PetscInt windows = 0;
  PetscReal estimated_error = 0;
  PetscInt slices = 1;
  PetscInt groups = 1;
  Reals jumps;
  Reals jump_sums;
  PetscReal nonlinear_iterations = 0;
  double wall_seconds = 0;
  /// The part of the critical path before any slice starts: loading the model and fitting.
  double setup_seconds = 0;
  PathLength critical_path;
  /// Other parts of it: serial steps, coarse work and the tangent, and waiting for the slowest slice.
  double serial_seconds = 0;
  double coarse_seconds = 0;
  double imbalance_seconds = 0;
  /// Beside it: handing the steps to the program, and its monitors and hooks.
  double replay_seconds = 0;
  bool local_monitors = false;
  /// Why the rest of the solve was not sliced, or nothing. A second sentence is the remedy.
  std::string serial_cause;
  /// The steps of first sweeps that had Newton guesses, and their processor time.
  PathLength guessed;
  std::vector<std::string> notices;
  std::optional<Verification> serial;
  std::optional<Learning> learning;
};

/// Adds its critical path, part by part.
void add_sweep(const Sweep &sweep, Summary &summary);

std::string to_json(const Summary &summary);

/// Prints the line of -ts_forecast_learn_monitor. `gain` says what the solve took.
void print_learning(PetscViewer viewer, const Learning &learning, const std::string &gain);

/// Prints the lines that -ts_parareal_converged_reason and -ts_parareal_verify ask for.
void print_outcome(PetscViewer viewer, const Summary &summary, bool with_reason);

} // namespace pintcast
