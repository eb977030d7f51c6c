// No solve is accepted above its tolerance, whatever the equation does to errors.
#include "problem.hpp"
#include "random_system.hpp"

using namespace pintcast;

namespace {

constexpr PetscReal asked_rtol = 1e-6;

/// The variable PINTCAST_SEEDS asks for more systems of each kind.
int seeds() {
  const char *given = std::getenv("PINTCAST_SEEDS");
  return given != nullptr ? std::stoi(given) : 4;
}

bool has_ranks_in_space() { return size_of(PETSC_COMM_WORLD) > 1; }

/// Returns whether the slices were accepted by the estimate.
bool check_solve(RandomSystem &system, const std::string &options, bool forecast = true) {
  CAPTURE(system.description(), options, forecast);
  const RandomSystem::Result found =
      system.solve(text(options, " -ts_parareal -ts_parareal_rtol ", asked_rtol), forecast);
  CHECK(found.error <= asked_rtol);
  return found.reason == TS_PARAREAL_CONVERGED_TOLERANCE;
}

/// They are made by a case of the same family in which nothing lasts.
bool check_with_probes(RandomSystem &system) {
  const std::string options = "-ts_parareal_probes random.probes -ts_parareal_chain plain";
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  if (rank_in(MPI_COMM_WORLD) == 0) (void)std::remove("random.probes");
  check_mpi(MPI_Barrier(MPI_COMM_WORLD));
  const PetscReal damping = system.growth() + 1;
  system.destabilize(-damping);
  check_solve(system, options);
  system.destabilize(damping);
  return check_solve(system, options);
}

bool check_in_some_way(RandomSystem &system, int way) {
  switch (way % 7) {
  case 0: return check_solve(system, "");
  case 1: return check_with_probes(system);
  case 2: return check_solve(system, "-ts_parareal_chain blocks");
  case 3: return check_solve(system, "", false);
  case 4: return check_solve(system, "-ts_parareal_chain scan");
  case 5: return check_solve(system, "-ts_parareal_coarse_ksp_type gmres -ts_parareal_coarse_pc_type none");
  default: return check_solve(system, "-ts_parareal_coarse_steps 1");
  }
}

} // namespace

TEST_CASE("No random system is accepted above its tolerance") {
  if (has_ranks_in_space()) return;
  const int kind = GENERATE(range(0, static_cast<int>(RandomSystem::kinds)));
  int accepted = 0;
  for (int seed = 0; seed < seeds(); ++seed) {
    RandomSystem system(static_cast<RandomSystem::Kind>(kind), seed);
    accepted += check_in_some_way(system, seed + kind) ? 1 : 0;
  }
  // To distrust every estimate would be no remedy.
  CAPTURE(kind);
  if (kind <= RandomSystem::damped) CHECK(2 * accepted >= seeds());
}
