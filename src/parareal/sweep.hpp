// What happened in each slice of each sweep. All ranks end with the same records.
#pragma once

#include "parareal/propagator.hpp"
#include "spacetime/space_time.hpp"

namespace pintcast {

/// In order of severity.
enum class Outcome { skipped, fine, failed, left_plan, fatal };

/// Of a difference between states, in its worst field.
struct Size {
  PetscReal relative = 0;
  /// Over what the tolerances allow.
  PetscReal weighted = 0;
};

/// Of the modes that the estimate damps more than the fine steps do. Growth and loss are logarithms.
struct Missed {
  /// The part of the entering jump that may lie in them, and what the slice does to them.
  PetscReal share = 0, growth = std::numeric_limits<PetscReal>::lowest();
  /// Of one that may not decay at all, and by how much the estimate falls short of that.
  PetscReal suspected_growth = 0, loss = 0;
  /// The slice has seen all modes, and needs no word from its neighbours.
  bool complete = false;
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
  bool interface_is_open = false;
  /// They differ by this, but the program's solvers allow it. No iteration would remove it.
  Size slack;
  /// What the difference of their histories adds to the error of the start value.
  Size history;
  /// What the first step shows to be left of the jump by the end of the slice, at least.
  Size lasting;

  /// For each accuracy.
  std::array<CostEstimate, 2> tangent_costs;
  bool tangent_failed = false;
  /// Of the start value and of the fine value, as the tangent carries the jumps along.
  Size start_error, end_error;
  /// What the start value's error lacks of that which the slice before has carried to it.
  Size defect;
  Missed missed;
  /// The norm of the start value over that of the fine value.
  PetscReal shrinkage = 1;
  /// By how much adaptive steps differ from a serial run's, however good the start values.
  Size noise;
  /// The same for the last step alone, whose error in stiff components has had no time to decay.
  Size step_noise;

  /// Work that needs nothing from other slices, before the start value arrives.
  PathLength before;
  /// From the arrival of the start value until the next slice has its own.
  PathLength passing;
  /// Whether the next slice's start value was made without this slice's.
  bool direct = false;
  /// The rest of the sweep, chiefly the fine steps.
  PathLength after;
  /// After the sweep: the tangent's work in all slices at once, and in one after the other. The integrator's
  /// own error goes down the slices just ahead of the correction.
  PathLength linearizing, chaining_discretization_error, chaining;
  /// Beside the chain, once that has passed.
  PathLength refining;
  /// After all that, in all slices at once: the search for what the estimate misses.
  PathLength checking;

  /// Of relative errors: those that the tangent carries, those that it misses, and the worse of both.
  PetscReal tangent_growth() const {
    return start_error.relative > 0 ? end_error.relative / start_error.relative : 1;
  }
  PetscReal missed_growth() const {
    return missed.share > 0 ? std::exp(missed.growth) * shrinkage : tangent_growth();
  }
  PetscReal growth() const { return std::max(tangent_growth(), missed_growth()); }
};

struct Sweep {
  /// The slice whose start value is exact; those before it are finished.
  PetscInt first = 0;
  /// Slices from here on have been given up, and are left to a later window.
  PetscInt end = 0;
  /// Each slice waits for the fine value of the one before.
  bool serial = false;
  /// Whether a correction has carried its jumps along, and so has estimated the errors.
  bool linearized = false;
  std::vector<SliceRecord> slices;
  Accuracy accuracy = low_accuracy;
  /// What it has saved by overlapping the sweeps before it.
  PathLength overlap{};
  /// A bound on the errors that count, if probes have found them within the tolerance.
  std::optional<Size> probed{};
  /// Its end when the errors were estimated.
  PetscInt estimated_end = 0;

  /// Whether it has tried to, and failed.
  bool estimate_failed() const {
    return any([](const SliceRecord &slice) { return slice.tangent_failed; });
  }
  /// Whether the fine steps of any slice have.
  bool fine_failed() const { return any(Outcome::failed) || any(Outcome::left_plan); }
  const CostEstimate &tangent_cost(PetscInt slice) const { return slices[slice].tangent_costs[accuracy]; }
  /// Whether no error is too large for the tangent.
  bool is_linear() const {
    return std::all_of(slices.begin() + first + 1, slices.begin() + end,
                       [](const SliceRecord &slice) { return slice.tangent_costs[low_accuracy].constant; });
  }
  /// The paper's e(k).
  PetscReal largest_jump() const;
  /// The largest but for a few, as of slices that begin in a fast transition.
  PetscReal usual_jump() const;
  PetscReal jump_sum() const;
  bool any(const std::function<bool(const SliceRecord &)> &holds) const;
  bool any(Outcome outcome) const;

  /// Each sweep makes one more slice exact.
  Sweep next(bool in_turn) const {
    return {first + 1, end, in_turn, false, std::vector<SliceRecord>(slices.size())};
  }

  /// Collective over all groups. Gives everyone the records of each slice's owner.
  void share(const SpaceTime &comms, const Slicing &slicing);
  /// The longest chain of work through it, with a group per slice and free messages.
  PathLength critical_path() const;
  /// Its cost without the estimate.
  PetscReal cost_of_steps() const;
};

/// What the sweeps save, if each slice goes on as soon as the chain has passed it.
PathLength overlap_of(const std::vector<Sweep> &sweeps);

} // namespace pintcast
