#pragma once

#include "adjoint/tape_path.hpp"

namespace pintcast {

/// A cheap stand-in for the adjoint of a stretch of steps. Collective over one group. Its functions throw a
/// PropagationFailure if they fail.
class TransposedTangent {
public:
  TransposedTangent() = default;
  TransposedTangent(const TransposedTangent &) = delete;
  TransposedTangent &operator=(const TransposedTangent &) = delete;
  virtual ~TransposedTangent() = default;

  /// It need not heed what is smaller in norm than `negligible`.
  virtual void apply(Vec gradient, PetscReal negligible) = 0;
};

/// L-stable steps of second order, with a factorization each. `stiffness` is what stiffness_of() has found.
std::unique_ptr<TransposedTangent> implicit_tangent(TsEquation &equation, Linearization &linearization,
                                                    TapePath &path, PetscInt steps, PetscReal stiffness);

/// Steps of fourth order that only multiply by matrices. Their cost grows with the stiffness.
std::unique_ptr<TransposedTangent> exponential_tangent(TsEquation &equation, ColoredJacobian &jacobian,
                                                       TapePath &path, PetscInt steps);
/// A bound on the fastest rate in the middle of the path, times its length. Infinite if only implicit steps
/// can follow the equation.
PetscReal stiffness_of(TsEquation &equation, ColoredJacobian &jacobian, TapePath &path);
/// About how many products with a matrix that many exponential steps take.
PetscReal exponential_products(PetscReal steps, PetscReal stiffness);

} // namespace pintcast
