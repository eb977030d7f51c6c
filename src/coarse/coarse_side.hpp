#pragma once

#include "coarse/solver_linearization.hpp"

namespace pintcast {

/// What the propagators beside the fine one are made from. Collective over one group.
struct CoarseSide {
  TsEquation &equation;
  TsMeter &meter;
  /// Holds the user's settings for their solvers, or is null.
  SNES solver_options;
  /// Lets a reduced model give a coarse TS its own kind of solver.
  std::function<void(TS)> adapt_integrator{};
  /// Null if none was found.
  std::unique_ptr<Linearization> linearization{};

  /// Takes the first that serves: the program's Jacobian, one by coloured differences for at most
  /// `most_cost`, or products by differences with the program's preconditioner. Returns why there is none, or
  /// nothing.
  std::string linearize(const StatePoint &point, PetscReal dt, PetscReal shift, PetscReal most_cost);
  /// By one step of backward Euler. It needs the linearization.
  Response response() const;
};

} // namespace pintcast
