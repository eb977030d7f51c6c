#pragma once

#include "parareal/estimate.hpp"

namespace pintcast {

enum class Verdict {
  iterate,
  finish_serially,
  /// The slices should be cut anew, by the steps that the first sweep took.
  lopsided,
  // The solution is at hand, up to the end of the last sweep.
  within_tolerance,
  all_slices_exact,
  finished_serially,
  // Without the safeguard.
  too_many_iterations,
  jumps_grew,
  bad_start_value,
  // From an exact start value.
  fine_failed,
  left_plan,
  /// Two slices disagree about the same step.
  open_seam,
  fatal
};

/// The share of a serial solve's effort that may be lost on an iteration that comes to nothing.
constexpr PetscReal affordable_share = 0.07;
/// The least is a few milliseconds, which nobody notices.
inline PetscReal affordable_loss(PetscReal serial_effort) {
  return std::max(affordable_share * serial_effort, 2e6);
}

/// Decides from the records of the sweeps whether and how to go on. It does not look at timings or at the
/// number of groups, so the same problem takes the same course on any machine.
class Judge {
public:
  /// `spent` is the effort that went before the first sweep.
  Judge(const Stopping &stopping, const Components &components, bool adaptive, PetscReal spent);

  /// After the fine steps. May shorten the sweep. Returns whether the tangent should carry its jumps along.
  bool first_look(Sweep &sweep);
  /// Gives the verdict. May shorten the sweep, to the slices that have converged.
  void decide(Sweep &sweep);

  Verdict verdict() const { return verdict_; }
  const Estimate &estimate() const { return estimate_; }
  /// For the verdict open_seam.
  PetscInt open_seam() const { return open_seam_; }
  /// How the next sweep gets its start values: by the tangent, or else by this propagator, which may be null.
  bool corrects_by_tangent(const Sweep &last) const {
    return last.linearized && components_.tangent_corrects;
  }
  Propagator *coarse() const;
  /// What the safeguard has done since the last call.
  std::vector<std::string> take_notices() { return std::exchange(notices_, {}); }

private:
  /// Efforts on the critical path.
  struct Balance {
    /// Of the slices that are not yet exact, one after the other.
    PetscReal serial = 0;
    /// Of their fine steps at once; and what of that does not move the exact solution on.
    PetscReal sweep = 0, idle = 0;
    PetscReal tangent = 0;
    /// What may yet be lost.
    PetscReal spare = 0;
  };

  Balance balance(const Sweep &sweep) const;
  bool is_lopsided(const Sweep &sweep) const;
  void shorten(Sweep &sweep) const;
  std::optional<Verdict> plain_verdict(const Sweep &sweep);
  bool finds_open_seam(const Sweep &sweep, PetscInt last_compared);
  bool wants_thorough_tangent(const Sweep &sweep) const;
  bool has_stalled(const Sweep &sweep, const Balance &left) const;
  bool tangent_is_worth_it(const Sweep &sweep);
  void keep_linear_part(Sweep &sweep);
  Verdict weigh(Sweep &sweep);
  Verdict guard(Sweep &sweep, bool failed);
  bool iterating_can_win(const Sweep &sweep) const;
  bool keep_converged_part(Sweep &sweep);
  bool out_of_iterations(const Sweep &sweep) const;

  Stopping stopping_;
  Components components_;
  bool adaptive_;
  bool coarse_is_chosen_ = false;
  Tangent::Care care_ = Tangent::brisk;
  /// Of an error, in the slices that were left to a later window.
  PetscReal later_growth_ = 1;
  std::optional<Verdict> foregone_;
  Verdict verdict_ = Verdict::iterate;
  Estimate estimate_;
  PetscInt open_seam_ = 0;
  std::vector<std::string> notices_;
  PetscReal spent_;
  /// Of the slices that are exact.
  PetscReal gained_ = 0;
  FineRecord last_exact_;
  /// Of the last sweep without failures, or negative.
  PetscReal last_jump_ = -1;
  PetscReal last_usual_jump_ = -1;
  PetscReal last_excess_ = -1;
  PetscReal first_jump_ = -1;
};

} // namespace pintcast
