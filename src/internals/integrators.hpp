// PETSc's list of TS types.
#pragma once

#include "support/compat.hpp"

#include <string>
#include <vector>

namespace pintcast {

using TsConstructor = PetscErrorCode (*)(TS);

constexpr const char *parareal_type = "parareal";

/// Puts `wrapper` in place of every integrator's constructor, and returns the types that still had their own.
std::vector<std::string> wrap_integrators(TsConstructor wrapper);

bool is_integrator(const std::string &type);
/// The integrator's own constructor, whether or not it is wrapped.
TsConstructor constructor_of(const std::string &type);

} // namespace pintcast
