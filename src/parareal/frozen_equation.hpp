// What is needed of the linearized equation to carry errors along without a chain. Every function is
// collective over one group, and throws a PropagationFailure if it fails.
#pragma once

#include "parareal/propagator.hpp"

namespace pintcast {

/// M x' + J x = 0 as it is in one slice, with a solver for S = J + shift M.
class FrozenOperator {
public:
  virtual ~FrozenOperator() = default;
  virtual PetscReal shift() const = 0;
  virtual void solve(Vec right_side, Vec solution) = 0;
  /// result = shift S^-1 M vector, which is a step of backward Euler.
  virtual void step(Vec vector, Vec result) = 0;
  /// Gives J vector and M vector.
  virtual void multiply(Vec vector, Vec stiffness, Vec mass) = 0;
  /// On the real parts of all rates, if the entries of the matrices give one.
  virtual PetscReal growth_bound() { return std::numeric_limits<PetscReal>::infinity(); }
};

class FrozenEquation {
public:
  /// In seconds.
  struct Costs {
    PetscReal freezing, solve, product;
  };

  virtual ~FrozenEquation() = default;
  /// For a slice that the tangent has followed: in its middle, or at its `end` if that state is given.
  virtual std::unique_ptr<FrozenOperator> freeze(PetscInt slice, PetscReal shift, Vec end) = 0;
  /// For a shift that belongs to steps across so many slices. The same on all ranks, and not collective.
  virtual Costs frozen_costs(PetscReal slices) const = 0;
  /// Of the two-stage SDIRK method whose steps of this length damp as the fine steps do.
  virtual PetscReal diagonal_like_fine_steps(PetscInt slice, PetscReal length) const = 0;
  /// The logarithm of what a slice does to a mode that goes as exp(rate t): in its fine steps, and in those
  /// of the tangent. Not collective.
  virtual PetscReal fine_growth(PetscInt slice, std::complex<PetscReal> rate) const = 0;
  virtual PetscReal tangent_growth(PetscInt slice, Accuracy accuracy, std::complex<PetscReal> rate) const = 0;
  /// That of the tangent's middle step in the slice, or null if it has not been kept.
  virtual std::unique_ptr<FrozenOperator> kept_operator(PetscInt /*slice*/) { return nullptr; }
  /// The transpose of Tangent::apply().
  virtual void apply_transposed(PetscInt slice, Vec gradient) = 0;
};

/// Makes each entry relative to its field, as the tolerance sees it.
inline Handle<Vec> inverse_scales(const FieldNorm &field_norm, Vec like) {
  Handle<Vec> weights = duplicate(like);
  field_norm.typical_entries(weights, 1e-12);
  check(VecReciprocal(weights));
  return weights;
}

} // namespace pintcast
