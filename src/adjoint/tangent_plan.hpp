#pragma once

#include "adjoint/transposed_tangent.hpp"

namespace pintcast {

/// The transposed tangent of every slice.
struct TangentPlan {
  bool exponential = false;
  /// Without any the slices have no tangent.
  PetscInt steps = 0;
};

/// What the choice depends on. Costs are in seconds.
struct AdjointFacts {
  PetscReal serial_cost = 0;
  PetscReal slices = 0;
  PetscReal costs = 0;
  /// The sum of stiffness_of() over the slices.
  PetscReal stiffness = 0;
  PetscReal jacobian_cost = 0;
  PetscReal product_cost = 0;
  /// Per slice, if the user has said.
  std::optional<PetscInt> steps;

  /// For all work on tangents.
  PetscReal budget() const;
};

/// `linearize` tries a solver out, and returns null if that fails.
TangentPlan plan_tangents(const ColoredJacobian &jacobian, const AdjointFacts &facts,
                          const std::function<const Linearization *()> &linearize);

} // namespace pintcast
