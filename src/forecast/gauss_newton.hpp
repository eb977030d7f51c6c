#pragma once

#include "support/dense.hpp"

#include <functional>
#include <optional>

namespace pintcast {

/// A small nonlinear least-squares problem.
struct LeastSquares {
  /// [r J]^T [r J] for the residual r and its derivatives J. Not finite where it cannot be evaluated.
  std::function<Matrix(const Matrix &unknowns)> products;
  /// The step that solves the normal equations in those products, if there is one.
  std::function<std::optional<Matrix>(const Matrix &products)> step;
  int most_evaluations;
  /// What a shorter step leaves undone does not matter, so it is taken unseen.
  PetscReal short_step = 0;
};

/// Gauss-Newton with backtracking. The unknowns stay as they are if no step lowers the residual.
Matrix minimize(const LeastSquares &problem, Matrix unknowns);

} // namespace pintcast
