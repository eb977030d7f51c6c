#include "random.hpp"
#include "spacetime/slicing.hpp"

using namespace pintcast;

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
