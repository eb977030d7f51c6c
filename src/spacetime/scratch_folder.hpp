#pragma once

#include "support/compat.hpp"

#include <string>

namespace pintcast {

/// Collective. Makes a private folder that all ranks see. It goes when the last of them has ended, even by a
/// kill.
std::string make_scratch_folder(MPI_Comm comm);

} // namespace pintcast
