#pragma once

#include "parareal/sweep.hpp"

namespace pintcast {

/// What must meet the tolerance: the sum of the jumps, the paper's largest jump, or the estimated error.
enum class JumpNorm { sum, max, error };

/// As the user gave them. Only ConvergenceTest draws conclusions from them.
struct Tolerances {
  static constexpr PetscReal default_rtol = 1e-6;

  /// If not given, adaptive steps follow the integrator's own tolerances.
  std::optional<PetscReal> given_rtol;
  PetscReal atol = 0;
  JumpNorm norm = JumpNorm::error;

  PetscReal rtol() const { return given_rtol.value_or(default_rtol); }
};

/// How far the fine values of a sweep are from the serial solution, from its records alone.
struct Estimate {
  /// At the end of each slice, without the noise of adaptive steps.
  std::vector<Size> at_ends;
  /// What the tolerance is held against: the iteration has converged at 1 or less.
  PetscReal weighted_error = 0;
  /// The part of that which no iteration lowers.
  PetscReal weighted_noise = 0;
  /// The relative error to report.
  PetscReal error = 0;
  /// Of a result: the part of that which the program's own solvers leave.
  PetscReal slack = 0;
  /// Of a disturbance, over all slices of the sweep.
  PetscReal amplification = 1;
};

/// What a window's states are needed for.
struct Demands {
  bool adaptive = false;
  /// The part of the tolerance that the window may use.
  PetscReal share = 1;
  /// Whether the program sees every step, and whether the states on the way are stored.
  bool watched = false;
  bool stored = false;
};

/// Answers every question that depends on the tolerance.
class ConvergenceTest {
public:
  explicit ConvergenceTest(const Tolerances &tolerances, const Demands &demands = {})
      : tolerances_(tolerances), demands_(demands) {}

  /// Zero tolerances ask for the serial answer, by the iteration itself.
  bool wants_exact() const { return tolerances_.rtol() == 0 && tolerances_.atol == 0; }
  bool is_given() const { return tolerances_.given_rtol.has_value(); }
  /// Whether steps may differ from the serial ones by what their solvers leave.
  bool allows_solver_noise() const { return tolerances_.rtol() > 0; }
  /// Whether the estimated error is tested, and not the jumps.
  bool tests_error() const { return tolerances_.norm == JumpNorm::error; }
  /// The paper's test knows no fields.
  bool tests_whole_states() const { return tolerances_.norm == JumpNorm::max; }
  /// Whether only the last state is held to the tolerance, since nothing sees the others.
  bool tests_end_alone() const;

  /// By how much the states before the last may exceed it, with or without an estimate that follows the
  /// errors.
  PetscReal slack_on_the_way(bool followed) const;

  /// The error allowed in each field.
  Reals allowed(const FieldNorm &field_norm) const;
  /// Whether the next function replaces that one for the ends of slices.
  bool follows_integrator() const { return demands_.adaptive && !tolerances_.given_rtol; }
  /// From the norms of the integrator's own error and of its tolerance for one step.
  Reals allowed(const Reals &discretization_errors, const Reals &step_tolerances, bool last) const;

  Estimate estimate(const Sweep &sweep) const;
  /// By how much a window that ends early must beat its tolerance, if the rest amplifies by `later_growth`.
  PetscReal margin_for_rest(PetscReal later_growth) const;
  /// `rate` is that at which the tangent has just lowered the error, or zero.
  bool is_met(const Estimate &estimate, PetscReal rate = 0) const;
  /// Whether the error of a whole solve is clearly above a tolerance that should have held for it.
  bool is_exceeded_by(PetscReal relative_error) const;
  /// Of the tolerance, for a solve whose initial state has this error.
  PetscReal share_left_by(PetscReal relative_error) const;

  /// Fingerprints that differ by more are of different functions.
  PetscReal fingerprint_tolerance() const;
  /// The difference from a stored solve this near is accurate only if both have the same error.
  PetscReal twin_distance() const;
  /// Solves that differ by less tell nothing about their parameters. Give the tolerance of adaptive steps.
  PetscReal noise_of_solves(std::optional<PetscReal> step_rtol) const;
  /// For each of the `parts` of an adjoint solve.
  PetscReal adjoint_tolerance(PetscInt parts) const {
    return tolerances_.rtol() / static_cast<PetscReal>(parts);
  }

private:
  Tolerances tolerances_;
  Demands demands_;
};

} // namespace pintcast
