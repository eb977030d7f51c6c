// The theorems of Carlberg, Brencher, Haasdonk and Barth, on linear systems whose solutions are known.
#include "forecast/trained/local_forecast.hpp"
#include "parareal/coarse_correction.hpp"
#include "parareal/iteration.hpp"
#include "random.hpp"

using namespace pintcast;

namespace {

Matrix entries(Vec vec) {
  Matrix result(local_size(vec), 1);
  copy_out(vec, result.data());
  return result;
}

Handle<Vec> as_vec(const Matrix &values) {
  Handle<Vec> vec = even_vector(PETSC_COMM_SELF, values.rows());
  copy_in(values.data(), vec);
  return vec;
}

/// x <- A x, in steps of length 1.
class LinearSystem : public FinePropagator, public Propagator, public Sampler {
public:
  LinearSystem(Matrix step, PetscInt per_slice) : step_(std::move(step)), per_slice_(per_slice) {}

  Matrix after(PetscInt steps, Matrix state) const {
    for (PetscInt i = 0; i < steps; ++i) state = multiply(step_, state);
    return state;
  }
  std::string name() const override { return "linear"; }
  void advance(PetscInt slice, const SliceStart &start, FineStates &states, FineRecord &) override {
    advance(slice, start.state, states.end);
  }
  void advance(PetscInt, Vec start, Vec end) override {
    copy_in(after(per_slice_, entries(start)).data(), end);
  }
  void sample(PetscInt slice, Vec start, PetscInt steps, const StateObserver &observer) override {
    for (PetscInt i = 1; i <= steps; ++i)
      observer(static_cast<PetscReal>(slice * per_slice_ + i), as_vec(after(i, entries(start))));
  }

private:
  Matrix step_;
  PetscInt per_slice_;
};

Slicing even_slicing(PetscInt slices, PetscInt per_slice) {
  std::vector<Instant> boundaries;
  for (PetscInt n = 0; n <= slices; ++n)
    boundaries.push_back({n * per_slice, static_cast<PetscReal>(n * per_slice), 1});
  return {boundaries, false, size_of(PETSC_COMM_WORLD)};
}

Model model_of(const Matrix &restriction, const std::vector<Matrix> &time_bases) {
  const auto basis = [&] {
    Basis result(even_vector(PETSC_COMM_SELF, restriction.rows()), restriction.columns());
    std::copy_n(restriction.data(), restriction.size(), result.column(0));
    return result;
  };
  Reals times(time_bases[0].rows());
  std::iota(times.begin(), times.end(), 0);
  return model_from_bases(basis(), basis(), times, time_bases);
}

struct Silence : IterationListener {
  void sweep_done(const Sweep &, const Decision &) override {}
  void notice(const std::string &) override {}
};

/// The error at the end of each slice after some iterations, with a time group per rank.
Reals errors_after(PetscInt iterations, const Slicing &slicing, LinearSystem &fine, Propagator &coarse,
                   const Matrix &initial) {
  const SpaceTime comms(PETSC_COMM_SELF, PETSC_COMM_WORLD);
  Relay relay(comms);
  const Meter meter;
  Silence silence;
  CoarseCorrection correction(&coarse);
  const ConvergenceTest test({0, 0, JumpNorm::max});
  Iteration iteration(comms, relay, slicing, {&fine, nullptr, &coarse, &coarse, {&correction}}, test,
                      {iterations, false}, meter, as_vec(initial));
  iteration.run(silence);
  Reals errors(slicing.slices());
  for (PetscInt n = slicing.first_of(comms.group()); n < slicing.first_of(comms.group() + 1); ++n)
    errors[n] = distance(entries(iteration.end_of(n)), fine.after(slicing.boundary(n + 1).step, initial));
  reduce(PETSC_COMM_WORLD, MPI_MAX, errors.data(), errors.size());
  return errors;
}

Matrix near_identity(Random &random, PetscInt size) {
  Matrix result = Matrix::identity(size);
  result.add(0.02, random.matrix(size, size));
  return result;
}

/// A local forecast with random bases, of which each has as many vectors as steps are sampled.
struct RandomForecast {
  explicit RandomForecast(int seed) : random(seed) {}

  /// The course of a coordinate through the slice, from `start`, less its first value.
  Matrix trace(PetscInt mode, const Matrix &start) const {
    Matrix result(per_slice, 1);
    for (PetscInt i = 0; i < per_slice; ++i)
      result(i) = multiply(transposed(restriction), system.after(i + 1, start))(mode) -
                  multiply(transposed(restriction), start)(mode);
    return result;
  }
  /// Forecasts the second of two slices.
  Matrix forecast(const Matrix &start) {
    const Model model = model_of(restriction, time_bases);
    const Handle<Vec> end = as_vec(start);
    const Handle<Vec> origin = as_vec(Matrix(unknowns, 1));
    LocalForecast(slicing, model, system, origin, memory, {modes, 1}).advance(1, as_vec(start), end);
    return entries(end);
  }
  Matrix local_basis(PetscInt mode) const {
    Matrix changes = time_bases[mode].block(per_slice + 1, per_slice, 0, memory);
    for (PetscInt j = 0; j < memory; ++j)
      for (PetscInt i = 0; i < per_slice; ++i) changes(i, j) -= time_bases[mode](per_slice, j);
    return Svd(changes).u;
  }
  std::vector<Matrix> random_time_bases() {
    std::vector<Matrix> bases(modes);
    for (Matrix &basis : bases) basis = random.matrix(2 * per_slice + 1, memory);
    return bases;
  }

  Random random;
  PetscInt unknowns = random.between(1, 6);
  PetscInt modes = random.between(1, unknowns);
  PetscInt memory = random.between(1, 4);
  PetscInt per_slice = memory + random.between(1, 12);
  Matrix step = near_identity(random, unknowns);
  LinearSystem system{step, per_slice};
  Slicing slicing = even_slicing(2, per_slice);
  Matrix restriction = random.orthonormal(unknowns, modes);
  std::vector<Matrix> time_bases = random_time_bases();
};

} // namespace

TEST_CASE("Finite termination: each iteration makes one more slice exact, whatever the coarse propagator") {
  Random random(GENERATE(range(0, 15)));
  const PetscInt slices = random.between(2, 9);
  const PetscInt iterations = random.between(0, slices - 1);
  LinearSystem fine(near_identity(random, 3), 4);
  LinearSystem coarse(near_identity(random, 3), 7);
  const Reals errors = errors_after(iterations, even_slicing(slices, 4), fine, coarse, random.matrix(3, 1));
  for (PetscInt n = 0; n < slices; ++n) CHECK((errors[n] == 0) == (n <= iterations));
}

TEST_CASE("Under ideal conditions the local forecast is the fine propagator") {
  RandomForecast ideal(GENERATE(range(0, 25)));
  ideal.modes = ideal.unknowns;
  ideal.restriction = ideal.random.orthonormal(ideal.unknowns, ideal.unknowns);
  ideal.time_bases = ideal.random_time_bases();
  const Matrix initial = ideal.random.matrix(ideal.unknowns, 1);
  const Matrix start = ideal.system.after(ideal.per_slice, initial);
  const Matrix end = ideal.system.after(ideal.per_slice, start);
  CHECK(distance(ideal.forecast(start), end) > 1e-6);
  for (PetscInt i = 0; i <= 2 * ideal.per_slice; ++i)
    for (PetscInt mode = 0; mode < ideal.modes; ++mode)
      ideal.time_bases[mode](i, 0) =
          multiply(transposed(ideal.restriction), ideal.system.after(i, initial))(mode);
  CHECK(distance(ideal.forecast(start), end) < 1e-9);
}

TEST_CASE("The coarse error is bounded by what the restriction and the time bases miss") {
  RandomForecast local(GENERATE(range(0, 40)));
  const Matrix start = local.random.matrix(local.unknowns, 1);
  const Matrix end = local.system.after(local.per_slice, start);
  PetscReal bound = distance_from_span(local.restriction, end);
  for (PetscInt mode = 0; mode < local.modes; ++mode) {
    const Matrix basis = local.local_basis(mode);
    const PetscReal beta = mode_weights(basis, local.memory, local.per_slice, 1).beta;
    CHECK(beta == Approx(1 / Svd(basis.top(local.memory)).sigma.back()));
    bound += beta * distance_from_span(basis, local.trace(mode, start));
  }
  CHECK(distance(local.forecast(start), end) <= bound * (1 + 1e-9));
}

TEST_CASE("The local forecast obeys the stability bound") {
  RandomForecast local(GENERATE(range(0, 40)));
  const auto memory = static_cast<PetscReal>(local.memory);
  const auto length = static_cast<PetscReal>(local.per_slice);
  // The fine steps grow a state by 1 + fine_constant * time at most.
  const PetscReal fine_constant =
      std::max<PetscReal>(0, (std::pow(Svd(local.step).sigma[0], memory) - 1) / memory);
  PetscReal factor = 0;
  for (PetscInt mode = 0; mode < local.modes; ++mode) {
    const ModeWeights weights = mode_weights(local.local_basis(mode), local.memory, local.per_slice, 1);
    const PetscReal sampled = weights.kappa() * std::sqrt(memory);
    const PetscReal alpha = weights.lambda() + sampled;
    factor = std::max(factor, alpha * (1 + memory / length * sampled / alpha * fine_constant * length));
  }
  const Matrix start = local.random.matrix(local.unknowns, 1);
  CHECK(local.forecast(start).norm() <=
        std::sqrt(static_cast<PetscReal>(local.modes)) * factor * start.norm() * (1 + 1e-9));
}

TEST_CASE("On the scalar linear problem the error falls superlinearly") {
  Random random(GENERATE(range(0, 15)));
  const PetscInt slices = random.between(4, 9);
  const PetscInt per_slice = random.between(4, 10);
  Matrix decay(1, 1);
  decay(0) = random.real(0.9, 0.98);
  // A basis from another decay rate gives the same weight in every slice.
  const PetscReal trained = decay(0) * random.real(0.97, 1.01);
  Matrix time_basis(slices * per_slice + 1, 1);
  for (PetscInt i = 0; i < time_basis.rows(); ++i) time_basis(i) = std::pow(trained, i);
  const PetscReal coarse_factor = 1 + (time_basis(per_slice) - 1) / (trained - 1) * (decay(0) - 1);
  REQUIRE(std::abs(coarse_factor) < 1);

  LinearSystem fine(decay, per_slice);
  const Slicing slicing = even_slicing(slices, per_slice);
  const Model model = model_of(Matrix::identity(1), {time_basis});
  const Handle<Vec> origin = as_vec(Matrix(1, 1));
  LocalForecast coarse(slicing, model, fine, origin, 1, {1, 1});
  const auto error = [&](PetscInt iterations) {
    const Reals errors = errors_after(iterations, slicing, fine, coarse, Matrix::identity(1));
    return *std::max_element(errors.begin(), errors.end());
  };
  PetscReal bound = error(0);
  for (PetscInt k = 1; k < slices; ++k) {
    bound *= std::abs(std::pow(decay(0), per_slice) - coarse_factor) * static_cast<PetscReal>(slices - k) /
             static_cast<PetscReal>(k);
    CHECK(error(k) <= bound + 1e-14);
  }
}
