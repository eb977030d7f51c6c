#pragma once

#include "rom/trial_space.hpp"

namespace pintcast {

/// The full model's function and Jacobian on a trial space. Every function is collective.
class FullResidual {
public:
  FullResidual(TS full, const TrialSpace &space);

  /// Chooses the point of the evaluations that follow.
  void move_to(PetscReal time, const Matrix &coordinates, const Matrix &rates);
  /// F(t, x, x'), valid until the next call.
  Vec function();
  /// This rank's rows of (shift dF/dx' + dF/dx) * basis, valid until the next call.
  MatrixView jacobian_times_basis(PetscReal shift);

private:
  void multiply_jacobian(PetscReal shift);
  void difference_function(PetscReal shift);

  Handle<TS> full_;
  const TrialSpace &space_;
  PetscReal time_ = 0;
  Handle<Vec> state_, rate_, function_;
  Basis product_;
};

} // namespace pintcast
