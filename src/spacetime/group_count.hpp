// The number of time groups that -ts_parareal_groups asks for, under any prefix.
#pragma once

#include "support/error.hpp"

#include <vector>

namespace pintcast {

/// From PETSc's options database. Throws if values are bad or differ.
std::optional<PetscInt> groups_in_options();

/// From the command line, PETSC_OPTIONS and options files, for when PETSc has not read them yet.
std::optional<PetscInt> groups_before_petsc();

/// The words that started this process, whatever PETSc has seen of them.
std::vector<std::string> command_line();

} // namespace pintcast
