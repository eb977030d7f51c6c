#pragma once

#include "adjoint/transposed_tangent.hpp"

namespace pintcast {

/// The transposed tangent of every slice.
struct TangentPlan {
  bool exponential = false;
  /// Without any the slices have no tangent.
  PetscInt steps = 0;

  /// Positive, and the same for the same plan only.
  PetscInt code() const { return 2 * steps + (exponential ? 2 : 1); }
};

/// What the choice depends on. Efforts are those of TsMeter.
struct AdjointFacts {
  PetscReal serial_effort = 0;
  PetscReal slices = 0;
  PetscReal costs = 0;
  /// The sum of stiffness_of() over the slices.
  PetscReal stiffness = 0;
  PetscReal jacobian_effort = 0;
  /// Per slice, if the user has said.
  std::optional<PetscInt> steps;

  /// For all work on tangents.
  PetscReal budget() const;
};

/// Collective over one group. The kit has its Jacobian, and `try_solver` has it measure its linear solver,
/// which may cost it that Jacobian.
TangentPlan plan_tangents(CoarseKit &kit, const AdjointFacts &facts, const std::function<void()> &try_solver);

} // namespace pintcast
