#include "report/outlook.hpp"

#include <catch2/catch.hpp>

using namespace pintcast;

namespace {

/// Slices cost nothing but their steps, and an iteration gains a factor 100 on an error of 5000 tolerances.
Rehearsal ideal_rehearsal() {
  Rehearsal rehearsal;
  rehearsal.steps = 1000000;
  rehearsal.step_seconds = 100;
  rehearsal.slices = 32;
  rehearsal.weighted_error = 5000;
  rehearsal.contraction = 0.01;
  return rehearsal;
}

} // namespace

TEST_CASE("The outlook follows the closed forms of parareal") {
  Rehearsal rehearsal = ideal_rehearsal();
  const auto speedup = [&](PetscInt groups, bool later) {
    return Approx(expected_speedup(rehearsal, groups, later)).epsilon(0.01);
  };
  SECTION("slices over sweeps") {
    CHECK(32.0 / 3 == speedup(32, false));
    CHECK(128 / (1 + std::log(2) / std::log(100)) == speedup(128, true));
  }
  SECTION("stored solves do not help where the correction hardly does") {
    rehearsal.contraction = 0.5;
    CHECK(32 / (1 + std::log2(5000)) == speedup(32, true));
  }
  SECTION("monitors are Amdahl's serial part") {
    rehearsal.weighted_error = 0.5;
    rehearsal.watch_seconds = 25;
    CHECK(125 / (25 + 100.0 / 8) == speedup(8, false));
  }
  SECTION("an iteration that does not contract gains nothing") {
    rehearsal.contraction = GENERATE(1.0, 3.0, NAN);
    CHECK(expected_speedup(rehearsal, GENERATE(8, 128), GENERATE(false, true)) <= 1);
  }
  SECTION("nor does a solve that cannot be sliced") {
    rehearsal.obstacle = "the mesh may change";
    CHECK(1 == speedup(32, true));
  }
}
