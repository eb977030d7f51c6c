// Guesses at which unknowns each row of an equation depends on. Every function is collective.
#pragma once

#include "stepping/ts_equation.hpp"

namespace pintcast {

struct RowFacts {
  PetscReal nonzeros = 0;
  PetscReal longest = 0;
  /// The sum of the rows' distances from their first entry to the diagonal.
  PetscReal profile = 0;

  bool is_narrow() const;
};

/// Of an assembled matrix, and for an average rank.
RowFacts facts_of(Mat matrix);

/// These give an assembled AIJ matrix of zeros for states like `state`, with a diagonal.

/// With the entries of a matrix of the program.
Handle<Mat> sparsity_like(Mat matrix, Vec state);
/// From the rows that change when single unknowns do. A long state is taken to have the same stencil in all
/// rows. Null if the equation is too dense for that.
Handle<Mat> sparsity_by_probing(Equation &equation, PetscReal time, Vec state, Vec rate);

} // namespace pintcast
