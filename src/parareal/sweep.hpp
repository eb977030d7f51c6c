// What happened in each slice of each sweep. All ranks end with the same records.
#pragma once

#include "parareal/components.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// In order of severity.
enum class Outcome { skipped, fine, failed, left_plan, fatal };

/// Of a difference between states, in its worst field.
struct Size {
  PetscReal relative = 0;
  /// Over what the tolerances allow.
  PetscReal excess = 0;
};

struct SliceRecord {
  Outcome outcome = Outcome::skipped;
  bool coarse_failed = false;
  FineRecord fine;

  /// At the end of the slice, between its fine value and the start value of the next: the paper's measure.
  PetscReal plain_jump = 0;
  Size jump;
  /// How much the fine value moved since the last sweep, over how much the start value did.
  PetscReal gain = 1;

  /// The first step disagrees with the step that the slice before took across the same boundary.
  bool seam_is_open = false;
  /// What the difference of their histories adds to the error of the start value.
  Size history;
  /// What the first step shows to be left of the jump by the end of the slice, at least.
  Size lasting;

  /// For each degree of care.
  std::array<Tangent::Outlook, 2> outlooks;
  bool tangent_failed = false;
  /// Of the start value and of the fine value, as the tangent carries the jumps along.
  Size start_error, end_error;
  /// By how much adaptive steps differ from a serial run's, however good the start values.
  Size noise;
  /// The same for the last step alone, whose error in stiff components has had no time to decay.
  Size step_noise;

  /// Work that needs nothing from other slices, before the start value arrives.
  Cost before;
  /// From the arrival of the start value until the next slice has its own.
  Cost passing;
  /// Whether the next slice's start value was made without this slice's.
  bool direct = false;
  /// The rest of the sweep, chiefly the fine steps.
  Cost after;
  /// After the sweep: the tangent's work in all slices at once, and in one after the other. The integrator's
  /// own error goes down the slices just ahead of the correction.
  Cost linearizing, chaining_own_error, chaining;

  PetscReal growth() const {
    return start_error.relative > 0 ? end_error.relative / start_error.relative : 1;
  }
};

struct Sweep {
  /// The slice whose start value is exact; those before it are finished.
  PetscInt first = 0;
  /// Slices from here on have been given up, and are left to a later window.
  PetscInt end = 0;
  /// Each slice waits for the fine value of the one before.
  bool serial = false;
  /// Whether the tangent has carried its jumps along.
  bool linearized = false;
  std::vector<SliceRecord> slices;
  Tangent::Care care = Tangent::brisk;

  const Tangent::Outlook &outlook(PetscInt slice) const { return slices[slice].outlooks[care]; }
  /// The paper's e(k).
  PetscReal largest_jump() const;
  /// The largest but for a few, as of slices that begin in a fast transition.
  PetscReal usual_jump() const;
  PetscReal jump_sum() const;
  bool any(const std::function<bool(const SliceRecord &)> &holds) const;
  bool any(Outcome outcome) const;

  /// Collective over all groups. Gives everyone the records of each slice's owner.
  void share(const SpaceTime &comms, const Slicing &slicing);
  /// The longest chain of work through it, with a group per slice and free messages.
  Cost critical_path() const;
};

} // namespace pintcast
