#include "forecast/gauss_newton.hpp"

#include "forecast/tuning.hpp"

#include <cmath>
#include <limits>

namespace pintcast {

Matrix minimize(const LeastSquares &problem, Matrix unknowns) {
  Matrix step(unknowns.rows(), 1);
  PetscReal lowest = std::numeric_limits<PetscReal>::infinity();
  for (int evaluation = 0; evaluation < problem.most_evaluations && unknowns.rows() > 0; ++evaluation) {
    Matrix trial = unknowns;
    trial.add(1, step);
    const Matrix products = problem.products(trial);
    if (!(products(0, 0) < lowest) || !std::isfinite(products.norm())) {
      if (evaluation == 0) break;
      step.scale_column(0, tuning::backtracking);
      continue;
    }
    unknowns = trial;
    lowest = products(0, 0);
    const std::optional<Matrix> found = problem.step(products);
    if (!found) break;
    step = *found;
    if (step.norm() < problem.short_step) {
      unknowns.add(1, step);
      break;
    }
    const PetscReal promised_gain = -multiply(products.block(0, 1, 1, step.rows()), step)(0);
    if (promised_gain < tuning::least_gain * lowest) break;
  }
  return unknowns;
}

} // namespace pintcast
