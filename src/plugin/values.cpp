#include "plugin/values.hpp"

#include "stepping/coarse_stepper.hpp"
#include "stepping/integrators.hpp"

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

PetscReal checked_tolerance(const char *option, PetscReal value, PetscReal default_value) {
  if (value == PETSC_DEFAULT) return default_value;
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
  require(value > 0 && value <= 1, PETSC_ERR_ARG_OUTOFRANGE, "-ts_forecast_local_energy is ", value,
          ". Give a fraction above 0 and up to 1");
  return value;
}

std::string checked_fine(const std::string &type) { return checked_method("-ts_parareal_fine", type, {}); }

std::string checked_init(const std::string &type) {
  if (type.empty()) return type;
  return checked_method("-ts_parareal_init", type,
                        {global_method, local_method, rannacher_method, no_method, shell_method});
}

std::string checked_coarse(const std::string &type) {
  if (type.empty()) return type;
  return checked_method("-ts_parareal_coarse", type,
                        {local_method, rannacher_method, no_method, shell_method});
}

void set_tolerances(Stopping &stopping, PetscReal rtol, PetscReal atol, PetscInt max_iterations) {
  Stopping changed = stopping;
  changed.rtol = checked_tolerance("-ts_parareal_rtol", rtol, Stopping().rtol);
  changed.atol = checked_tolerance("-ts_parareal_atol", atol, Stopping().atol);
  changed.max_iterations = checked_count("-ts_parareal_max_it", max_iterations, 0).value_or(-1);
  stopping = changed;
}

void set_model_path(ForecastSettings &settings, const std::string &path) {
  settings.model_path = path;
  settings.model.reset();
}

} // namespace pintcast
