#include "coarse/linearization.hpp"

#include "support/dense.hpp"

#include <array>
#include <cmath>

namespace pintcast {
namespace {

PetscErrorCode multiply_shell(Mat shell, Vec vector, Vec result) {
  return guarded(PETSC_COMM_SELF, "TSPararealJacobian", [&] {
    void *shifted = nullptr;
    check(MatShellGetContext(shell, &shifted));
    static_cast<ShiftedOperator *>(shifted)->apply(vector, result);
  });
}

/// With w = 1 / (1 + diagonal z) and u = 1 - w, the step is w^2 (1 + b_1 u + ... + b_4 u^4). Two coefficients
/// give it the series of the SDIRK step. The others fit the steps of backward Euler that have that series
/// too, which for the method of second order is exp(-z).
std::array<PetscReal, refined_step_solves - 2> refined_coefficients(PetscReal diagonal) {
  const PetscReal curvature = diagonal * (2 - diagonal);
  const PetscReal lag = std::max<PetscReal>(2 * curvature - 1, 1e-9);
  const PetscReal b1 = 2 - 1 / diagonal;
  const PetscReal b2 = 3 - 3 / diagonal + curvature / (diagonal * diagonal);
  constexpr PetscInt points = 32;
  Matrix powers(points, 2);
  Matrix misses(points, 1);
  for (PetscInt i = 0; i < points; ++i) {
    const PetscReal u = (static_cast<PetscReal>(i) + 0.5) / points;
    const PetscReal w = 1 - u;
    misses(i) = std::exp(-std::log1p(lag * u / (diagonal * w)) / lag) - w * w * (1 + u * (b1 + u * b2));
    powers(i, 0) = w * w * u * u * u;
    powers(i, 1) = u * powers(i, 0);
  }
  const Matrix fitted = truncated_solution(gram(powers), multiply(transposed(powers), misses), 0);
  return {b1, b2, fitted(0), fitted(1)};
}

} // namespace

Handle<Mat> shell_matrix(Vec like) {
  Handle<Mat> shell;
  check(MatCreateShell(comm_of(like), local_size(like), local_size(like), global_size(like),
                       global_size(like), nullptr, shell.out()));
  check(MatShellSetOperation(shell, MATOP_MULT, AnyFunction{reinterpret_cast<void (*)()>(multiply_shell)}));
  return shell;
}

void set_shell_operator(Mat shell, ShiftedOperator *shifted) { check(MatShellSetContext(shell, shifted)); }

void Linearization::settle_costs(const SpaceTime &comms, Prices &prices, Prices::Item first) {
  int item = first;
  for (PetscReal *cost : {&costs.jacobian, &costs.setup, &costs.solve})
    *cost = prices.settle(comms, static_cast<Prices::Item>(item++), *cost);
}

void sdirk_step(ShiftedOperator &shifted, PetscReal diagonal, Direction direction, PetscReal rtol, Vec vector,
                Vec stage) {
  // Both right sides lack the factor `shift`, which the combination makes up for.
  const PetscReal shift = shifted.shift();
  const PetscReal carried = (1 - diagonal) / diagonal;
  shifted.resolve(vector, stage, direction, rtol);
  check(VecAXPBY(stage, (1 - carried) * shift, carried * shift * shift, vector));
  shifted.resolve(stage, vector, direction, rtol);
}

void refined_step(ShiftedOperator &shifted, PetscReal diagonal, PetscReal rtol, Vec vector, Vec stage) {
  const Handle<Vec> power = copy_of(vector);
  // Smoothing comes first, so that loose solves are for small increments.
  for (int smoothing = 0; smoothing < 2; ++smoothing) {
    shifted.resolve(power, stage, Direction::forward, rtol);
    check(VecAXPBY(power, shifted.shift(), 0, stage));
  }
  check(VecCopy(power, vector));
  for (const PetscReal coefficient : refined_coefficients(diagonal)) {
    shifted.resolve(power, stage, Direction::forward, rtol);
    check(VecAXPY(power, -shifted.shift(), stage));
    check(VecAXPY(vector, coefficient, power));
  }
}

} // namespace pintcast
