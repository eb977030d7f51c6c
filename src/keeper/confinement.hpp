// The kernel's backstop against a later group's writes: Landlock.
#pragma once

#include "keeper/posix.hpp"

namespace pintcast {

/// False if the kernel lacks it, or PINTCAST_LANDLOCK is 0.
bool can_confine();
/// Rules for confine() that allow changes beneath `folders` only.
Descriptor confinement_to(const std::vector<std::string> &folders);
/// Keeps MPI from reaching into another rank's memory, which Landlock forbids.
void keep_mpi_within_confinement();
/// Whether `path` is a program that would not load the preloaded library.
bool is_statically_linked(const std::string &path);

} // namespace pintcast
