#pragma once

#include "propagators/own_jacobian.hpp"

namespace pintcast {

constexpr const char *coarse_prefix = "ts_parareal_coarse_";
std::string coarse_prefix_of(TS ts);

/// What the propagators beside the fine one are made from. They share nothing with it but the program's
/// function. Collective over one group.
class CoarseKit {
public:
  /// `wishes` is a solver with the user's settings, or null.
  CoarseKit(TsEquation &solved, TsMeter &counting, SNES wishes)
      : equation(solved), meter(counting), wishes_(wishes) {}

  /// Looks for a Jacobian near `state`, and tries it out. Returns why there is none, if that is worth saying.
  std::string find_jacobian(PetscReal time, Vec state, PetscReal dt, PetscReal most_effort);

  struct System {
    Handle<Mat> matrix;
    Handle<KSP> solver;
  };
  /// For the Jacobian. The first is that of the trial, whose symbolic factorization is done.
  System take_system();

  void configure(KSP ksp) const;
  void configure(SNES snes) const;
  /// Factors the solver's matrix anew; solve() then needs no more than substitutions, if it is direct.
  static void factor(KSP ksp);
  /// Throws a PropagationFailure if it fails.
  void solve(KSP ksp, Vec right_side, Vec solution) const;
  /// A Response, by one step of backward Euler. It needs the Jacobian, and no system taken yet.
  void respond(const OwnJacobian::Point &point, PetscReal length, Matrix &residuals) const;

  TsEquation &equation;
  TsMeter &meter;
  /// Null if none was found.
  std::unique_ptr<OwnJacobian> jacobian;
  /// Of the trial: a Jacobian with its factorization, and one solve.
  PetscReal factoring_effort = 0;
  PetscReal solving_effort = 0;
  PetscReal bytes_per_factorization = 0;
  /// Lets a reduced model give a coarse TS its own kind of solver.
  std::function<void(TS)> adapt_integrator;

private:
  void try_out(PetscReal time, Vec state, PetscReal shift);
  std::string prefix() const { return coarse_prefix_of(equation.ts()); }

  SNES wishes_;
  System tried_;
  /// Without pivoting, a factorization may need a shift, and is then only a preconditioner.
  bool shifted_ = false;
};

/// Whether the program's own linear solver is a factorization.
bool solves_directly(TS ts);

} // namespace pintcast
