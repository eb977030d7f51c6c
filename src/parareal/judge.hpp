#pragma once

#include "parareal/sweep.hpp"

#include <utility>

namespace pintcast {

enum class JumpNorm { sum, max };

struct Stopping {
  PetscReal rtol = 1e-6;
  PetscReal atol = 0;
  /// Negative for no limit but the number of slices.
  PetscInt max_iterations = -1;
  JumpNorm norm = JumpNorm::sum;
  bool safeguard = true;
};

enum class Verdict {
  iterate,
  finish_serially,
  // The solution is at hand.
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
  fatal
};

/// Decides from the records of the sweeps whether and how to go on. It does not look at timings or at the
/// number of groups, so the same problem takes the same course on any machine.
class Judge {
public:
  Judge(const Stopping &stopping, const Components &components);

  void observe(const Sweep &sweep);
  Verdict verdict() const { return verdict_; }
  bool use_coarse() const { return use_coarse_; }
  /// What the safeguard has done since the last call.
  std::vector<std::string> take_notices() { return std::exchange(notices_, {}); }

  /// Whether the records of its first slice alone show that `sweep` is not the last.
  bool certainly_goes_on(const Sweep &sweep) const;

private:
  Verdict decide(const Sweep &sweep);
  Verdict guard(const Sweep &sweep, bool failed, PetscReal excess);
  bool iterating_can_win(const Sweep &sweep, PetscReal excess) const;
  bool out_of_iterations(const Sweep &sweep) const;

  Stopping stopping_;
  std::string coarse_name_;
  std::string initializer_name_;
  bool use_coarse_;
  Verdict verdict_ = Verdict::iterate;
  std::vector<std::string> notices_;
  /// Of the last sweep without failures, or negative.
  PetscReal last_jump_ = -1;
  PetscReal last_excess_ = -1;
  PetscReal first_jump_ = -1;
};

} // namespace pintcast
