#pragma once

#include "coarse/jacobian.hpp"
#include "stepping/ts_equation.hpp"

namespace pintcast {

constexpr const char *coarse_prefix = "ts_parareal_coarse_";
std::string coarse_prefix_of(TS ts);

/// A solver for the transpose of what `ksp` solves, with its preconditioner. `ksp` must outlive it.
Handle<KSP> flexible_transpose(KSP ksp);

/// A way to solve with the matrices of the coarse side, beside the program's `ts`.
struct CoarseSolver {
  enum class Kind {
    /// With a copy of the program's preconditioner.
    borrowed,
    /// A factorization, incomplete if the matrix is large; or what the user has asked for.
    own,
    /// Without pivoting, a factorization may need a shift, and is then only a preconditioner.
    own_shifted
  };

  TS ts;
  /// Holds the user's settings, or is null.
  SNES options;
  Kind kind;

  /// Those that may suit the Jacobian, the likeliest first.
  static std::vector<CoarseSolver> candidates(TS ts, SNES options, const Jacobian &jacobian,
                                              Direction direction);
  /// The solver has its operators, which are one and the same if they are `exact`.
  void configure(KSP ksp, const Jacobian &jacobian, bool exact, Direction direction) const;
  bool has_given_tolerance() const;
};

/// For an integrator of PETSc's on the coarse side. It leaves the linear solver alone.
void configure_coarse_newton(TS ts, SNES options, SNES snes);
/// Sets the preconditioner up now, and not in the first solve.
void set_up(KSP ksp);

} // namespace pintcast
