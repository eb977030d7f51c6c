#pragma once

#include "internals/progress.hpp"
#include "parareal/components.hpp"

namespace pintcast {

/// Counts the work of a program's TS and of the propagators beside it. A unit of effort is about one
/// floating-point operation on one rank; the weights of the other kinds come from profiles of PETSc's
/// tutorials.
class TsMeter : public Meter {
public:
  explicit TsMeter(TS ts);

  /// Collective over one group.
  Work reading() const override;
  /// One TSStep() of any TS, counted. Throws a PropagationFailure if it fails.
  void take_step(TS ts);
  void count_step(PetscInt steps, const SolverCounts &counts);
  /// The overhead of a Jacobian by differences and of its factorization, and that of one solve.
  void count_differences(PetscReal nonzeros) { counted.effort += 15 * nonzeros + 30 * rows_ + 8000; }
  void count_solve() { counted.effort += 10 * rows_ + 1500; }
  PetscReal effort_of_function() const { return 10 * rows_ + 400; }

private:
  TS ts_;
  /// On an average rank.
  PetscReal rows_;
  PetscReal nonzeros_;
};

} // namespace pintcast
