#include "model/description.hpp"
#include "model/pod.hpp"
#include "model/training.hpp"
#include "random.hpp"

#include <filesystem>
#include <fstream>

using namespace pintcast;

namespace {

Matrix own_rows(const Matrix &all, Vec like) {
  return all.block(first_row(like), local_size(like), 0, all.columns());
}

/// Trains on one run that starts at zero and then goes through the columns of `snapshots`.
ModelFile train_on(const Matrix &snapshots, const TrainingOptions &options) {
  const Handle<Vec> state = even_vector(PETSC_COMM_WORLD, snapshots.rows());
  const Matrix own = own_rows(snapshots, state);
  RunWriter writer("data.run", nullptr, state, false);
  writer.append(0, state);
  for (PetscInt j = 0; j < own.columns(); ++j) {
    copy_in(own.column(j), state);
    writer.append(static_cast<PetscReal>(j + 1), state);
  }
  writer.commit();
  train(PETSC_COMM_WORLD, {"data.run"}, options, "data.model");
  return ModelFile::open(PETSC_COMM_WORLD, "data.model");
}

/// The Frobenius norm of what the model's basis and traces lose of the snapshots.
PetscReal loss(const ModelFile &file, const Matrix &snapshots) {
  const Handle<Vec> state = even_vector(PETSC_COMM_WORLD, snapshots.rows());
  const Basis basis = file.basis(state, file.header().modes);
  const Matrix own = own_rows(snapshots, state);
  const Traces traces = file.traces();
  PetscReal squares = 0;
  for (PetscInt j = 0; j < own.columns(); ++j) {
    copy_in(own.column(j), state);
    check(VecScale(state, -1));
    basis.add_combination(traces.at(static_cast<PetscReal>(j + 1)), state);
    squares += norm(state) * norm(state);
  }
  return std::sqrt(squares);
}

Matrix with_singular_values(Random &random, PetscInt rows, PetscInt columns, const Reals &sigma) {
  Matrix left = random.orthonormal(rows, count(sigma));
  for (PetscInt j = 0; j < count(sigma); ++j) left.scale_column(j, sigma[j]);
  return multiply(left, transposed(random.orthonormal(columns, count(sigma))));
}

std::string fixture(const std::string &name) { return PINTCAST_FIXTURES "/" + name; }

std::optional<Error> error_reading(const std::string &path) {
  Handle<PetscViewer> sink;
  check(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "/dev/null", sink.out()));
  return attempt([&] { describe_file(sink, path); });
}

} // namespace

TEST_CASE("Streaming POD finds prescribed singular values, and its error bound holds") {
  Random random(GENERATE(range(0, 4)));
  Reals sigma(200);
  const PetscReal decay = random.real(0.7, 0.85);
  for (PetscInt j = 0; j < count(sigma); ++j) sigma[j] = std::pow(decay, j);
  const Matrix snapshots = with_singular_values(random, 250, 700, sigma);
  const PetscInt modes = random.between(25, 45);
  const ModelFile file = train_on(snapshots, {modes, {}, {}});
  REQUIRE(file.header().modes == modes);
  const Reals found = file.singular_values();
  for (PetscInt j = 0; j < modes; ++j) CHECK(found[j] == Approx(sigma[j]).epsilon(1e-5));
  const PetscReal optimal = sigma[modes] / std::sqrt(1 - decay * decay);
  const PetscReal lost = loss(file, snapshots);
  CHECK(lost <= 1.001 * optimal);
  // With no directions to spare, truncation on the way is what the bound must cover.
  const Handle<Vec> like = even_vector(PETSC_COMM_WORLD, snapshots.rows());
  const Matrix own = own_rows(snapshots, like);
  StreamingPod pod(like, modes, 1e-6);
  for (PetscInt first = 0; first < own.columns(); first += 50)
    pod.add(50, [&](PetscScalar *values) { std::copy_n(own.column(first), 50 * own.rows(), values); });
  pod.finish();
  Basis basis(like, modes);
  pod.with_modes(
      [&](const PetscScalar *values) { std::copy_n(values, modes * own.rows(), basis.column(0)); });
  const PetscReal missed = distance(own, multiply(basis.leading(modes), basis.coordinates(own, modes)));
  CHECK(std::sqrt(reduced(PETSC_COMM_WORLD, MPI_SUM, missed * missed)) <= pod.error_bound(modes));
  CHECK(pod.error_bound(modes) < 5 * optimal);
}

TEST_CASE("Tall, wide, rank-deficient and zero data need no care") {
  const auto [rows, columns, rank] = GENERATE(table<PetscInt, PetscInt, PetscInt>(
      {{80000, 3, 3}, {3, 900, 3}, {1, 70, 1}, {100, 200, 4}, {30, 100, 0}, {40, 1, 1}}));
  const bool by_count = GENERATE(false, true);
  Random random(1);
  const Matrix snapshots = multiply(random.matrix(rows, rank), random.matrix(rank, columns));
  const ModelFile file = train_on(snapshots, {by_count ? std::optional<PetscInt>(10) : std::nullopt, {}, {}});
  CHECK(file.header().modes == rank);
  CHECK(loss(file, snapshots) <= 1e-12 * snapshots.norm());
  CHECK_FALSE(error_reading("data.model"));
}

TEST_CASE("Training by energy keeps the fewest modes that reach it") {
  Random random(2);
  CHECK(train_on(with_singular_values(random, 20, 30, {6, 3, 0.9, 0.1}), {{}, 0.95, {}}).header().modes == 3);
}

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

TEST_CASE("A file that is never committed leaves the older one, and nothing else") {
  const std::string folder = text("folder", rank_in(PETSC_COMM_WORLD));
  std::filesystem::remove_all(folder);
  std::filesystem::create_directory(folder);
  std::ofstream(folder + "/file") << "old";
  OutputFile(folder + "/file").write("newer", 5);
  CHECK(std::filesystem::file_size(folder + "/file") == 3);
  CHECK(std::distance(std::filesystem::directory_iterator(folder), {}) == 1);
}
