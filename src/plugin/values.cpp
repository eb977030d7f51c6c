#include "plugin/values.hpp"

#include "coarse/coarse_solve.hpp"
#include "coarse/coarse_stepper.hpp"
#include "coarse/ts_tangent.hpp"
#include "internals/integrators.hpp"
#include "internals/operations.hpp"

#include <cmath>

namespace pintcast {
namespace {

std::string checked_method(const char *option, const std::string &type,
                           const std::vector<std::string> &others) {
  std::string list;
  for (const std::string &other : others) list += other + ", ";
  require(is_integrator(type) || std::count(others.begin(), others.end(), type) > 0,
          PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown method '", type, "' for ", option, ". Choose ", list,
          list.empty() ? "" : "or ", "a TS type such as beuler");
  return type;
}

std::optional<PetscReal> checked_tolerance(const char *option, PetscReal value) {
  if (value == PETSC_DEFAULT) return std::nullopt;
  require(value >= 0 && std::isfinite(value), PETSC_ERR_ARG_OUTOFRANGE, option, " is ", value,
          ". Give 0 or more");
  return value;
}

} // namespace

std::optional<PetscInt> checked_count(const char *option, PetscInt value, PetscInt least) {
  if (value == PETSC_DEFAULT || value == PETSC_DECIDE) return std::nullopt;
  require(value >= least, PETSC_ERR_ARG_OUTOFRANGE, option, " is ", value, ". Give ", least, " or more");
  return value;
}

std::optional<PetscReal> checked_energy(PetscReal value) {
  if (value == PETSC_DEFAULT) return std::nullopt;
  require_energy("-ts_forecast_local_energy", value);
  return value;
}

std::optional<PetscReal> checked_window(PetscReal length) {
  if (length == PETSC_DEFAULT) return std::nullopt;
  require(length > 0 && std::isfinite(length), PETSC_ERR_ARG_OUTOFRANGE, "-ts_parareal_window is ", length,
          ". Give a time above 0");
  return length;
}

SNES coarse_solver_of(TS ts, PararealSettings &settings) {
  if (settings.coarse_solver != nullptr) return settings.coarse_solver;
  check(SNESCreate(comm_of(ts), settings.coarse_solver.out()));
  check(PetscObjectSetOptions(as_object(settings.coarse_solver.get()), options_of(ts)));
  check(SNESSetOptionsPrefix(settings.coarse_solver, coarse_prefix_of(ts).c_str()));
  return settings.coarse_solver;
}

std::string checked_fine(const std::string &type) { return checked_method("-ts_parareal_fine", type, {}); }

std::string checked_init(const std::string &type) {
  if (type.empty()) return type;
  return checked_method("-ts_parareal_init", type,
                        {global_method, learned_method, survey_method, local_method, rannacher_method,
                         no_method, shell_method});
}

std::string checked_coarse(const std::string &type) {
  if (type.empty()) return type;
  return checked_method("-ts_parareal_coarse", type,
                        {tangent_method, local_method, rannacher_method, no_method, shell_method});
}

void set_tolerances(PararealSettings &settings, PetscReal rtol, PetscReal atol, PetscInt max_iterations) {
  const Tolerances tolerances{checked_tolerance("-ts_parareal_rtol", rtol),
                              checked_tolerance("-ts_parareal_atol", atol).value_or(0),
                              settings.tolerances.norm};
  settings.control.max_iterations = checked_count("-ts_parareal_max_it", max_iterations, 0).value_or(-1);
  settings.tolerances = tolerances;
}

void set_model_path(ForecastSettings &settings, const std::string &path) {
  settings.model_path = path;
  settings.model.reset();
}

} // namespace pintcast
