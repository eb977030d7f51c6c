#include "forecast/gauss_newton.hpp"
#include "random.hpp"

using namespace pintcast;

TEST_CASE("Gauss-Newton backtracks from a step that overshoots, and finds the root") {
  const PetscReal root = Random(GENERATE(range(0, 20))).real(1.5, 3);
  // Newton's method by itself diverges on the arc tangent from so far away.
  const auto products = [&](const Matrix &x) {
    Matrix row(1, 2);
    row(0, 0) = std::atan(x(0) - root);
    row(0, 1) = 1 / (1 + (x(0) - root) * (x(0) - root));
    return gram(row);
  };
  const auto step = [](const Matrix &found) {
    Matrix result(1, 1);
    result(0) = -found(0, 1) / found(1, 1);
    return result;
  };
  CHECK(minimize({products, step, 12}, Matrix(1, 1))(0) == Approx(root).epsilon(1e-10));
}
