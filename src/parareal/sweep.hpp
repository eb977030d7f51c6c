// What happened in each slice of each sweep. All ranks end with the same records.
#pragma once

#include "parareal/components.hpp"

namespace pintcast {

/// In order of severity.
enum class Outcome { skipped, fine, failed, left_plan, fatal };

struct SliceRecord {
  Outcome outcome = Outcome::skipped;
  bool coarse_failed = false;
  /// At the end of the slice, between its fine value and the start value of the next.
  PetscReal jump = 0;
  /// The jump over what the tolerances allow.
  PetscReal excess = 0;
  /// Work that needs nothing from other slices, before the start value arrives.
  Cost before;
  /// From the arrival of the start value until the next slice has its own.
  Cost passing;
  /// Whether the next slice's start value was made without this slice's.
  bool direct = false;
  /// The rest, chiefly the fine steps.
  Cost after;
  /// All steps of the slice's fine solution, sampled ones included.
  Work fine;
};

struct Sweep {
  /// The slice whose start value is exact; those before it are finished.
  PetscInt first = 0;
  /// Each slice waits for the fine value of the one before.
  bool serial = false;
  /// It began before the verdict on the sweep before.
  bool ahead = false;
  std::vector<SliceRecord> slices;

  /// The paper's e(k).
  PetscReal largest_jump() const;
  PetscReal jump_sum() const;
  bool any(Outcome outcome) const;
  bool coarse_failed() const;

  /// Entries are never negative, so that ranks can merge tables by their maximum.
  Reals to_table() const;
  void from_table(const Reals &table);
};

/// The longest chain of work through the sweeps, with a group per slice and free messages.
Cost critical_path(Cost start, const std::vector<Sweep> &sweeps);

} // namespace pintcast
