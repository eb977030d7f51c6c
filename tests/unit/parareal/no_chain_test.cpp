// Corrections and probes that do without the chain, on random linear systems whose solutions are known.
#include "parareal/block_chain.hpp"
#include "parareal/iteration.hpp"
#include "parareal/linear_corrections.hpp"
#include "parareal/linear_problem.hpp"
#include "parareal/probe_making.hpp"

using namespace pintcast;

namespace {

constexpr PetscReal tolerance = 1e-6;

/// PINTCAST_SEEDS multiplies them, for a longer search.
int seeds(int usual) {
  const char *factor = std::getenv("PINTCAST_SEEDS");
  return usual * (factor != nullptr ? std::stoi(factor) : 1);
}

enum Physics { diffusion, finite_elements, transport, waves, growth, kinds_of_physics };

/// The last two unknowns are apart from the others, and zero but for a tiny seed.
struct HiddenMode {
  PetscReal rate = -20, frequency = 0, seed = 0;
};

/// A case of a family that the seed decides.
LinearProblem problem_of(int seed, Physics physics, PetscInt slices, PetscReal parameter = 1,
                         const HiddenMode &hidden = {}) {
  Random random(seed);
  const PetscInt rows = random.between(40, 90);
  const PetscReal spreading = parameter * random.real(20, physics == transport ? 40 : 400);
  const PetscReal speed = parameter * (physics == transport ? random.real(40, 120) : 0);
  const PetscReal reaction = physics == growth ? random.real(3, 7) : random.real(-2, 0);
  Matrix stiffness(rows + 2, rows + 2);
  Matrix mass = Matrix::identity(rows + 2);
  Matrix initial(rows + 2, 1);
  Matrix source(rows + 2, 1);
  for (PetscInt i = 0; i < rows; ++i) {
    initial(i) = source(i) = 1 + std::sin(0.2 * static_cast<PetscReal>(i));
    stiffness(i, i) = physics == waves ? 0.1 : 2 * spreading - reaction;
    if (i == 0) continue;
    stiffness(i, i - 1) = physics == waves ? -spreading / 8 : -spreading - speed;
    stiffness(i - 1, i) = physics == waves ? spreading / 8 : -spreading + speed;
    if (physics == finite_elements) mass(i, i - 1) = mass(i - 1, i) = 0.25;
  }
  stiffness(rows, rows) = stiffness(rows + 1, rows + 1) = -hidden.rate;
  stiffness(rows, rows + 1) = -(stiffness(rows + 1, rows) = hidden.frequency);
  initial(rows) = hidden.seed;
  return {stiffness, mass, source, initial, slices};
}

/// Start values miss by smooth, rough or sudden errors of this relative size, and know nothing of the hidden
/// mode.
void spoil_starts(LinearProblem &problem, int seed, PetscReal size) {
  Random random(seed + 1000);
  const PetscInt shape = random.between(0, 2);
  const PetscInt sudden = random.between(1, 15);
  const PetscReal wave_number = random.real(0.03, 0.4);
  problem.miss = [&problem, seed, size, shape, sudden, wave_number](PetscInt boundary) {
    const Matrix &truth = problem.truth(boundary);
    Matrix miss = Random(seed + static_cast<int>(boundary)).matrix(problem.size(), 1);
    for (PetscInt i = 0; shape != 1 && i < miss.rows(); ++i)
      miss(i) = std::sin(wave_number * static_cast<PetscReal>(i) + 0.05 * static_cast<PetscReal>(boundary));
    miss.scale_column(0, (shape == 2 && boundary != sudden ? 0.01 : 1) * size * truth.norm() / miss.norm());
    for (PetscInt i = miss.rows() - 2; i < miss.rows(); ++i) miss(i) = -truth(i);
    return miss;
  };
}

struct Deaf : IterationListener {
  void sweep_done(const Sweep &, const Decision &) override {}
  void notice(const std::string &) override {}
};

/// With a time group per rank.
struct LinearSolve {
  LinearSolve(LinearProblem &of, ChainType type, PetscInt iterations, bool with_probes = false)
      : problem(of), corrections(linear_corrections({problem, problem, test, true}, problem, initial, type)) {
    copy_in(problem.truth(0).data(), initial);
    Components components{&problem, &problem, nullptr, nullptr, {}};
    for (const auto &correction : corrections) components.corrections.push_back(correction.get());
    if (with_probes)
      components.probes =
          &probes.emplace(context, std::make_unique<ProbeReader>("probes"), components.corrections);
    Deaf deaf;
    result = iteration
                 .emplace(comms, relay, slicing, components, test, ControlOptions{iterations, false}, meter,
                          initial)
                 .run(deaf);
  }

  bool is_accepted() const { return result.ending == Ending::within_tolerance; }
  bool by_probes() const { return is_accepted() && result.sweeps.back().probed; }
  /// The largest at any slice's end, over the tolerance.
  PetscReal true_error() {
    PetscReal largest = 0;
    for (PetscInt n = slicing.first_of(comms.group()); n < slicing.first_of(comms.group() + 1); ++n)
      largest =
          std::max(largest, distance(LinearProblem::values_of(iteration->end_of(n)), problem.truth(n + 1)) /
                                problem.truth(n + 1).norm());
    return comms.largest(largest) / tolerance;
  }
  std::string keep_probes() {
    ProbeWriter file(comms, "probes", {Discretization::of(nullptr, ordering), slicing.slices()});
    double seconds = 0;
    std::string flaw = make_probes(context, iteration->own_slices(), result.sweeps, file, seconds);
    if (flaw.empty()) file.commit();
    return flaw;
  }

  LinearProblem &problem;
  SpaceTime comms{PETSC_COMM_SELF, PETSC_COMM_WORLD};
  Relay relay{comms};
  Meter meter;
  Slicing slicing = problem.slicing();
  ConvergenceTest test{{tolerance}};
  Handle<Vec> initial = even_vector(PETSC_COMM_SELF, problem.size());
  Ordering ordering{nullptr, initial};
  ProbeContext context{problem, problem, problem, test, ordering};
  std::vector<std::unique_ptr<Correction>> corrections;
  std::optional<Probes> probes;
  std::optional<Iteration> iteration;
  IterationResult result;
};

HiddenMode growing_mode(Random &random) {
  const PetscReal rate = random.real(5, 14);
  // It ends 3 to 300 times above the tolerance.
  return {rate, random.between(0, 1) == 0 ? 0 : std::exp(random.real(2, 5)),
          10 * tolerance * std::exp(random.real(1, 5.7) - rate)};
}

/// Returns whether there are any.
bool make_probes_of(LinearProblem donor, int seed) {
  spoil_starts(donor, seed + 1, tolerance / 2);
  LinearSolve solve(donor, ChainType::plain, 3);
  REQUIRE(solve.is_accepted());
  const std::string flaw = solve.keep_probes();
  REQUIRE((flaw.empty() || flaw.find("fast modes") != std::string::npos));
  return flaw.empty();
}

} // namespace

TEST_CASE("The links that blocks take in turn grow with the logarithm of the slices") {
  CHECK(BlockChain::spans_for(14).size() == 1);
  CHECK(BlockChain::spans_for(32) == std::vector<PetscInt>{1, 4});
  CHECK(BlockChain::spans_for(127) == std::vector<PetscInt>{1, 4, 16});
  CHECK(BlockChain::spans_for(4096) == std::vector<PetscInt>{1, 4, 16, 64, 256, 512});
}

TEST_CASE("Blocks and the scan correct nearly as the chain does, for any number of slices") {
  const ChainType type = GENERATE(ChainType::blocks, ChainType::scan);
  const PetscInt slices = GENERATE(17, 32, 45, 70, 131);
  const Physics physics = GENERATE(diffusion, finite_elements);
  CAPTURE(type, slices, physics);
  LinearProblem problem = problem_of(static_cast<int>(slices), physics, slices);
  spoil_starts(problem, 2, 1e4 * tolerance);
  LinearSolve before(problem, type, 0);
  const PetscReal error = before.true_error();
  CHECK(before.result.estimate.weighted_error >= 0.99 * error);
  CHECK(before.result.estimate.weighted_error < 1.5 * error);
  // The plain chain leaves none.
  CHECK(before.result.sweeps[0].any([](const SliceRecord &slice) { return slice.defect.relative > 0; }));
  CHECK(LinearSolve(problem, type, 1).true_error() < (type == ChainType::scan ? 0.03 : 0.15) * error);
}

TEST_CASE("The chain takes over where a frozen operator fails") {
  LinearProblem problem = problem_of(1, diffusion, 40);
  problem.cannot_freeze = rank_in(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD);
  spoil_starts(problem, 2, 1e4 * tolerance);
  LinearSolve solve(problem, GENERATE(ChainType::blocks, ChainType::scan), 1);
  CHECK(solve.is_accepted());
  CHECK(solve.true_error() < 1e-6);
}

TEST_CASE("Without a chain, no solve is accepted above its tolerance") {
  const ChainType type = GENERATE(ChainType::blocks, ChainType::scan, ChainType::cheapest);
  for (int seed = 0; seed < seeds(60); ++seed) {
    Random random(seed);
    const auto physics = static_cast<Physics>(seed % kinds_of_physics);
    const HiddenMode hidden = seed % 3 > 0 ? growing_mode(random) : HiddenMode();
    LinearProblem problem = problem_of(seed, physics, random.between(16, 80), 1, hidden);
    spoil_starts(problem, seed, tolerance * std::exp(random.real(-4, 6)));
    LinearSolve solve(problem, type, 12);
    CAPTURE(type, seed, physics, hidden.rate, hidden.frequency);
    CHECK(solve.is_accepted());
    CHECK(solve.true_error() <= 1);
  }
}

TEST_CASE("Probes from another case accept no solve above its tolerance") {
  int accepted = 0;
  for (int seed = 0; seed < seeds(150); ++seed) {
    Random random(seed);
    const auto physics = static_cast<Physics>(seed % kinds_of_physics);
    const PetscInt slices = random.between(16, 64);
    if (!make_probes_of(problem_of(seed, physics, slices), seed)) continue;
    LinearProblem problem = problem_of(seed, physics, slices, std::exp(std::pow(random.real(-1, 1), 3)));
    spoil_starts(problem, seed, tolerance * std::exp(random.real(-5, 1)));
    LinearSolve solve(problem, ChainType::plain, 0, true);
    CAPTURE(seed, physics);
    if (!solve.by_probes()) continue;
    ++accepted;
    CHECK(problem.links == 0);
    CHECK(solve.true_error() <= 1);
  }
  CHECK(accepted > 30);
}

TEST_CASE("Probes from a stable case notice one that has turned unstable") {
  int deceived_but_for_drift = 0;
  for (int seed = 0; seed < seeds(100); ++seed) {
    Random random(seed);
    const auto physics = static_cast<Physics>(seed % kinds_of_physics);
    const PetscInt slices = random.between(16, 64);
    const HiddenMode hidden = growing_mode(random);
    if (!make_probes_of(problem_of(seed, physics, slices, 1, {-random.real(1, 30), hidden.frequency}), seed))
      continue;
    LinearProblem problem = problem_of(seed, physics, slices, 1, hidden);
    spoil_starts(problem, seed, tolerance / 200);
    LinearSolve solve(problem, ChainType::plain, 0, true);
    CAPTURE(seed, physics, slices, hidden.rate, hidden.frequency);
    if (solve.true_error() <= 1) continue;
    CHECK_FALSE(solve.is_accepted());
    if (!solve.probes->flaw().empty()) ++deceived_but_for_drift;
  }
  CHECK(deceived_but_for_drift > 30);
}

TEST_CASE("Probes from a wrong transpose are not kept") {
  LinearProblem problem = problem_of(3, transport, 32);
  problem.forgets_to_transpose = true;
  spoil_starts(problem, 3, tolerance / 2);
  CHECK(LinearSolve(problem, ChainType::plain, 0).keep_probes() == "they disagree with the tangent");
}
