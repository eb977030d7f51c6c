#include "random.hpp"
#include "support/stencil.hpp"

using namespace pintcast;

TEST_CASE("Stencils are exact for polynomials on uneven knots") {
  Random random(GENERATE(range(0, 30)));
  Reals knots{random.real(-1, 0)};
  for (PetscInt i = random.between(3, 20); i > 0; --i) knots.push_back(knots.back() + random.real(0.05, 0.2));
  const auto apply = [&](const Stencil &stencil) {
    PetscReal sum = 0;
    for (PetscInt i = 0; i < stencil.width; ++i)
      sum += stencil.weights[i] * std::pow(knots[stencil.first + i], 3);
    return sum;
  };
  const PetscReal time = random.real(knots.front(), knots.back());
  CHECK(apply(value_stencil(knots, time)) == Approx(time * time * time).margin(1e-11).epsilon(0));
  CHECK(apply(rate_stencil(knots, time)) == Approx(3 * time * time).margin(1e-9).epsilon(0));
  CHECK(value_stencil(knots, knots[2] + 1e-15).width == 1);
}
