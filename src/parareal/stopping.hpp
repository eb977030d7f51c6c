#pragma once

#include "support/compat.hpp"

#include <optional>

namespace pintcast {

/// What must meet the tolerance: the sum of the jumps, the paper's largest jump, or the estimated error.
enum class JumpNorm { sum, max, error };

struct Stopping {
  static constexpr PetscReal default_rtol = 1e-6;

  /// If not given, adaptive steps follow the integrator's own tolerances.
  std::optional<PetscReal> given_rtol;
  PetscReal atol = 0;
  /// Negative for no limit but the number of slices.
  PetscInt max_iterations = -1;
  JumpNorm norm = JumpNorm::error;
  bool safeguard = true;

  // Not the user's, but set for each window.
  /// The part of the tolerance that the window may use.
  PetscReal share = 1;
  /// Whether the program sees every step, and not only the last.
  bool watched = false;
  /// Whether only the last state is held to the tolerance, since nothing sees the others.
  bool end_alone = false;

  PetscReal rtol() const { return given_rtol.value_or(default_rtol); }
  /// Zero tolerances ask for the serial answer, by the iteration itself.
  bool wants_exact() const { return rtol() == 0 && atol == 0; }
};

} // namespace pintcast
