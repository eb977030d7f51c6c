#include "model/pod.hpp"
#include "model/training.hpp"
#include "random.hpp"

using namespace pintcast;

namespace {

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
