// Checks on what users give, shared by the options and the C functions. Messages name the option.
#pragma once

#include "solver/settings.hpp"

namespace pintcast {

/// Empty for PETSC_DEFAULT and PETSC_DECIDE.
std::optional<PetscInt> checked_count(const char *option, PetscInt value, PetscInt least = 1);
std::optional<PetscReal> checked_energy(PetscReal value);
std::optional<PetscReal> checked_window(PetscReal length);
std::string checked_fine(const std::string &type);
/// An empty name stands for the default.
std::string checked_init(const std::string &type);
std::string checked_coarse(const std::string &type);

/// Made when first asked for.
SNES coarse_solver_of(TS ts, PararealSettings &settings);
void set_tolerances(PararealSettings &settings, PetscReal rtol, PetscReal atol, PetscInt max_iterations);
void set_model_path(ForecastSettings &settings, const std::string &path);

template <class Value>
Value or_default(const std::optional<Value> &value) {
  return value.value_or(PETSC_DEFAULT);
}

inline PetscInt max_iterations_or_default(const ControlOptions &control) {
  return control.max_iterations < 0 ? PETSC_DEFAULT : control.max_iterations;
}

inline PetscBool petsc_bool(bool value) { return value ? PETSC_TRUE : PETSC_FALSE; }

} // namespace pintcast
