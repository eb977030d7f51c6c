#include "parareal/judge.hpp"
#include "random.hpp"
#include "spacetime/slicing.hpp"
#include "start.hpp"
#include "support/collective.hpp"
#include "support/json.hpp"
#include "support/stencil.hpp"

using namespace pintcast;

PetscErrorCode start_petsc() { return SlepcInitializeNoArguments(); }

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

TEST_CASE("Every slice has one owner, and the groups' shares differ by one at most") {
  Random random(GENERATE(range(0, 50)));
  const PetscInt slices = random.between(1, 40);
  const int groups = static_cast<int>(random.between(1, 12));
  const Slicing slicing(std::vector<Instant>(slices + 1), false, groups);
  CHECK(slicing.first_of(0) == 0);
  CHECK(slicing.first_of(groups) == slices);
  for (int group = 0; group < groups; ++group) {
    const PetscInt share = slicing.first_of(group + 1) - slicing.first_of(group);
    CHECK((share == slices / groups || share == slices / groups + 1));
    for (PetscInt i = 0; i < share; ++i) CHECK(slicing.owner(slicing.first_of(group) + i) == group);
  }
}

TEST_CASE("JSON stays valid for any number and any bytes") {
  JsonObject json;
  json.add("jumps", Reals{0.25, std::nan(""), HUGE_VAL, 3});
  json.add("text", "\"a\\\n\xC3\xA9\xFF");
  CHECK(json.str() ==
        "{\n  \"jumps\": [0.25, null, null, 3],\n  \"text\": \"\\u0022a\\u005c\\u000a\xC3\xA9\\u00ff\"\n}\n");
}

TEST_CASE("An error on the last rank reaches all ranks") {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const auto on_last = [&] { require(rank_in(comm) + 1 < size_of(comm), PETSC_ERR_SUP, "from the last"); };
  CHECK_THROWS_WITH(collectively(comm, on_last), "from the last");
}

TEST_CASE("The safeguard finishes serially when the rate of convergence cannot repay the corrections") {
  const PetscReal second_excess = GENERATE(0.2, 90.0);
  Stopping stopping;
  stopping.norm = JumpNorm::sum;
  Judge judge(stopping, {}, false, 0);
  for (const PetscInt k : {0, 1}) {
    Sweep sweep{k, 21, false, false, std::vector<SliceRecord>(21)};
    for (PetscInt n = k; n < 21; ++n) {
      SliceRecord &slice = sweep.slices[n];
      slice.outcome = Outcome::fine;
      slice.jump.excess = k == 0 ? 100 : second_excess;
      slice.passing.effort = 2e7;
      slice.fine.work.effort = slice.after.effort = 1e8;
    }
    CHECK_FALSE(judge.first_look(sweep));
    judge.decide(sweep);
  }
  // One more sweep of 1e8 against 19e8 serially, or about fifty.
  CHECK(judge.verdict() == (second_excess < 1 ? Verdict::iterate : Verdict::finish_serially));
}
