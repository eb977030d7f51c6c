// The record of a parareal solve, the same on all ranks.
#pragma once

#include "solver/method.hpp"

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

/// A serial run beside the parallel one.
struct Verification {
  /// The largest relative difference at the ends of the slices.
  PetscReal error = 0;
  double wall_seconds = 0;
  double cpu_seconds = 0;
  PetscReal nonlinear_iterations = 0;
};

struct Summary {
  Reason reason = Reason::iterating;
  Method method;
  PetscInt iterations = 0;
  PetscInt steps = 0;
  PetscInt slices = 1;
  PetscInt groups = 1;
  Reals jumps;
  Reals jump_sums;
  PetscReal nonlinear_iterations = 0;
  double wall_seconds = 0;
  /// The part of the critical path before any slice starts: loading the model and fitting.
  double setup_seconds = 0;
  Cost critical_path;
  std::vector<std::string> notices;
  std::optional<Verification> serial;
};

std::string to_json(const Summary &summary);

/// Prints the lines that -ts_parareal_converged_reason and -ts_parareal_verify ask for.
void print_outcome(PetscViewer viewer, const Summary &summary, bool with_reason);

} // namespace pintcast
