// The program's own adjoint steps, and the vectors that they change.
#pragma once

#include "replay/stage_frame.hpp"
#include "support/vec.hpp"

namespace pintcast {

/// Of one cost.
struct Gradient {
  Handle<Vec> state;
  /// Null without parameters.
  Handle<Vec> parameters;

  Gradient copy() const;
  Gradient zero() const;
  void assign(const Gradient &other) const;
  void add(PetscReal factor, const Gradient &other) const;
  void scale(PetscReal factor) const;
};

using Gradients = std::vector<Gradient>;

/// The program's own vectors, not copies.
Gradients gradients_of(TS ts);
Gradients copies_of(const Gradients &gradients);
void assign(const Gradients &from, const Gradients &to);

/// Takes the gradients of the TS back over one step, and adds to the cost integrals that go backwards.
void take_adjoint_step(TS ts, PetscInt step, const StageFrame &frame);

/// What an iterative linear solver leaves in a run of adjoint steps, relative to the gradient.
class SolverNoise {
public:
  /// After each step.
  void observe(TS ts);

  /// Two runs leave about the same, as far as they start from the same gradient.
  PetscReal sum = 0;
  /// What was left next to changes in the number of iterations, which two runs may make at different steps
  /// however close they are. These add up by their squares.
  PetscReal jumps = 0;

private:
  PetscInt iterations_ = -1;
  PetscReal last_ = 0;
};

} // namespace pintcast
