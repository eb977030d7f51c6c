#include "random.hpp"

using namespace pintcast;

TEST_CASE("The SVD and the pseudo-inverse hold for any shape, also an empty one") {
  Random random(GENERATE(range(0, 30)));
  const PetscInt rank = random.between(0, 4);
  const Matrix left = random.matrix(rank + random.between(0, 4), rank);
  const Matrix a = multiply(left, random.matrix(rank, rank + random.between(0, 4)));
  Svd svd(a);
  CHECK(svd.rank(1e-12) == rank);
  for (PetscInt j = 0; j < count(svd.sigma); ++j) svd.u.scale_column(j, svd.sigma[j]);
  CHECK(distance(a, multiply(svd.u, svd.vt)) < 1e-12);
  CHECK(distance(a, multiply(a, multiply(pseudo_inverse(a, 1e-12), a))) < 1e-10);
  CHECK(distance(multiply(transposed(a), a), gram(triangular_factor(a))) < 1e-11);
}

TEST_CASE("Energy sums singular values, not their squares") {
  const Reals sigma{6, 3, 1, 0};
  CHECK(rank_for_energy(sigma, 0.59) == 1);
  CHECK(rank_for_energy(sigma, 0.7) == 2);
  CHECK(rank_for_energy(sigma, 0.95) == 3);
  CHECK(rank_for_energy(sigma, 1) == 3);
}
