// What `pintcast try` expects of a solve on many groups, from one sweep that it has rehearsed.
#pragma once

#include "parareal/iteration.hpp"
#include "report/summary.hpp"

#include <petscviewer.h>

namespace pintcast {

/// Times are processor seconds.
struct Rehearsal {
  /// Of the plain solve: its steps, the monitors and hooks between them, and the first steps, which stay
  /// serial.
  PetscInt steps = 0, lead_steps = 0;
  double step_seconds = 0, watch_seconds = 0, lead_seconds = 0;
  /// It sets up the program's solver, as every group must.
  double first_step_seconds = 0;
  /// Why there are no slices, or nothing.
  std::string obstacle;

  /// Whether the program has monitors or hooks of its own.
  bool replays_calls = false;

  Prices prices;
  PetscInt slices = 0;
  /// The part of the solve that one window reaches over.
  double share = 1;
  /// Before the first slice starts.
  double setup_seconds = 0;
  /// The slowest slice over the mean.
  double imbalance = 1;
  /// The work of a sweep beside its steps: in all slices at once, and in one after the other.
  double slice_seconds = 0, chain_seconds = 0;
  /// The error of the first sweep over the tolerance, and what an iteration multiplies it by.
  PetscReal weighted_error = 0, contraction = 1;
  /// Whether a first solve would go on iterating, and whether anything corrects the start values.
  bool iterates = true, corrects = true;

  double plain_seconds() const { return step_seconds + watch_seconds; }
  /// Needs the prices. Reads the part from `slices` on from an iteration that ended by Ending::rehearsed or
  /// at once.
  void read(const IterationResult &result);
};

/// A later solve has similar ones stored.
Summary expected_solve(const Rehearsal &rehearsal, PetscInt groups, bool later);
double expected_speedup(const Rehearsal &rehearsal, PetscInt groups, bool later);

/// Of the trial's process.
struct TrialSetting {
  /// The launcher's options, "--", and the program with its arguments.
  std::string launch_line;
  std::string options_prefix;
  int ranks = 1;
  /// Of the plain run's time, that outside all solves.
  double share_outside = 0;
};

void print_outlook(PetscViewer viewer, const Rehearsal &rehearsal, const TrialSetting &setting);

} // namespace pintcast
