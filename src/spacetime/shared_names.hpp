// Ranks that solve cases of their own exchange no messages, yet must not write to the same name.
#pragma once

#include "support/compat.hpp"

#include <string>

namespace pintcast {

/// Collective. Lets the ranks of `world` claim names until MPI ends.
void share_names_among(MPI_Comm world);

/// For the first rank of `writers`. False if another rank of this job has claimed `path`.
bool claim_name(MPI_Comm writers, const std::string &path);

/// Collective. `path`, unless names cannot be claimed and the rank must be part of the name instead.
std::string stem_for(MPI_Comm writers, const std::string &path);

} // namespace pintcast
