#include "model/description.hpp"
#include "model/model_file.hpp"
#include "model/run_file.hpp"
#include "model/training.hpp"
#include "random.hpp"

#include <fstream>

using namespace pintcast;

namespace {

std::string fixture(const std::string &name) { return PINTCAST_FIXTURES "/" + name; }

std::optional<Error> error_reading(const std::string &path) {
  Handle<PetscViewer> sink;
  check(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "/dev/null", sink.out()));
  return attempt([&] { describe_file(sink, path); });
}

} // namespace

// The fixtures hold u' = -k u with k = 1, 2, 3 from u = 1, by four forward Euler steps of 0.125.
TEST_CASE("Files of format version 1 open whole") {
  const Handle<Vec> state = even_vector(PETSC_COMM_WORLD, 3);
  const Run run(fixture("version1.run"));
  CHECK(run.times() == Reals{0, 0.125, 0.25, 0.375, 0.5});
  const ModelFile file = ModelFile::open(PETSC_COMM_WORLD, fixture("version1.model"));
  const Basis basis = file.basis(state, 3);
  for (PetscInt step = 0; step <= 4; ++step) {
    Matrix expected(3, 1);
    for (PetscInt k = 1; k <= 3; ++k) expected(k - 1) = std::pow(1 - 0.125 * static_cast<PetscReal>(k), step);
    Matrix found(local_size(state), 1);
    run.read(PETSC_COMM_WORLD, {first_row(state), local_size(state)}, {step}, found.data());
    CHECK(distance(found, own_rows(expected, state)) == 0);
    check(VecSet(state, 1));
    basis.add_combination(file.traces().at_knot(step), state);
    copy_out(state, found.data());
    CHECK(distance(found, own_rows(expected, state)) < 1e-14);
  }
}

TEST_CASE("Every mutation of a file is refused, by name") {
  const std::string name = GENERATE("version1.run", "version1.model");
  std::ifstream source(fixture(name), std::ios::binary);
  const std::string whole(std::istreambuf_iterator<char>(source), {});
  REQUIRE_FALSE(error_reading(fixture(name)));
  Random random(3);
  for (PetscInt trial = 0; trial < 2 * count(whole); ++trial) {
    std::string bytes = whole;
    const PetscInt place = trial % count(whole);
    if (trial < count(whole))
      bytes[place] = static_cast<char>(bytes[place] ^ random.between(1, 255));
    else if (trial % 3 == 0)
      bytes.insert(place, random.between(1, 16), '\x7f');
    else
      bytes.resize(place);
    check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
    collectively(PETSC_COMM_WORLD, [&] {
      if (rank_in(PETSC_COMM_WORLD) == 0) std::ofstream("mutant", std::ios::binary) << bytes;
    });
    CAPTURE(name, trial);
    const std::optional<Error> error = error_reading("mutant");
    REQUIRE(error);
    CHECK_THAT(error->what(), Catch::Contains("'mutant'"));
  }
}
