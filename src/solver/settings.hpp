// What the user has asked for. Whatever is empty is chosen at the start of a solve.
#pragma once

#include "coarse/shells.hpp"
#include "forecast/source.hpp"
#include "forecast/trained/run_combination.hpp"
#include "parareal/linear_corrections.hpp"
#include "report/logger.hpp"

namespace pintcast {

constexpr const char *local_method = "local";

constexpr const char *no_method = "none";

constexpr std::array<const char *, 3> fit_names{"mode", "joint", "residual"};
constexpr std::array<const char *, 3> norm_names{"sum", "max", "error"};
constexpr std::array<const char *, 4> chain_names{"cheapest", "plain", "blocks", "scan"};
constexpr std::array<const char *, 2> monitors_names{"ordered", "local"};

enum class Monitors { ordered, local };

template <class Choice, std::size_t length>
const char *name_of(Choice choice, const std::array<const char *, length> &names) {
  return names[static_cast<std::size_t>(choice)];
}

struct PararealSettings {
  /// MPI_COMM_NULL for the split made at start-up.
  MPI_Comm time = MPI_COMM_NULL;
  /// Only to check: the communicators decide.
  std::optional<PetscInt> groups;
  std::optional<PetscInt> slices;
  /// In time.
  std::optional<PetscReal> window;
  /// In seconds of wall time.
  std::optional<PetscReal> max_delay;
  std::string init;
  std::string coarse;
  std::optional<PetscInt> coarse_steps;
  ChainType chain = ChainType::cheapest;
  /// The file of adjoint probes, if they are not to be in the store.
  std::string probes;
  Monitors monitors = Monitors::ordered;
  InitFunction init_function;
  CoarseFunction coarse_function;
  /// Holds the user's settings for the solvers of coarse propagators, and never solves. Null without any.
  Handle<SNES> coarse_solver;
  Tolerances tolerances;
  ControlOptions control;
  /// Those that are not to be measured.
  Prices prices;
  LogOptions logging;
  bool print_reason = false;
  bool verify = false;
  std::string report;
};

struct ForecastSettings {
  std::string record;
  std::string model_path;
  /// The program's own bases, or the file's model once a solve has read it.
  std::shared_ptr<const Model> model;
  std::string learn;
  bool learn_monitor = false;
  Fit fit = Fit::residual;
  std::optional<PetscInt> memory;
  std::optional<PetscInt> local_modes;
  std::optional<PetscReal> local_energy;
  std::optional<bool> newton_guess;

  bool has_model() const { return model != nullptr || !model_path.empty(); }
};

struct Settings {
  PararealSettings parareal;
  ForecastSettings forecast;
};

} // namespace pintcast
