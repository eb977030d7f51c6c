#include "parareal/convergence_test.hpp"
#include "random.hpp"

using namespace pintcast;

TEST_CASE("Without a tangent the estimate is the sum of the jumps, and the paper's test takes the largest") {
  Random random(GENERATE(range(0, 20)));
  const PetscInt slices = random.between(2, 12);
  Sweep sweep{0, slices, false, false, std::vector<SliceRecord>(slices)};
  for (SliceRecord &slice : sweep.slices) {
    slice.plain_jump = random.real(0, 1e-6);
    slice.jump = {slice.plain_jump, slice.plain_jump / 1e-6};
  }
  const auto weighted = [&](JumpNorm norm) {
    return ConvergenceTest({1e-6, 0, norm}).estimate(sweep).weighted_error;
  };
  CHECK(weighted(JumpNorm::error) == Approx(sweep.jump_sum() / 1e-6));
  CHECK(weighted(JumpNorm::sum) == Approx(sweep.jump_sum() / 1e-6));
  CHECK(weighted(JumpNorm::max) == Approx(sweep.largest_jump() / 1e-6));
}

TEST_CASE("States on the way are held to the tolerance if anything needs them") {
  CHECK(ConvergenceTest({}, {}).tests_end_alone());
  CHECK_FALSE(ConvergenceTest({1e-6}, {}).tests_end_alone());
  CHECK_FALSE(ConvergenceTest({}, {false, 1, true, false}).tests_end_alone());
  CHECK_FALSE(ConvergenceTest({}, {false, 1, false, true}).tests_end_alone());
}
