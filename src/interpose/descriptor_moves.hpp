#pragma once

#include "keeper/protocol.hpp"

namespace pintcast {

/// Carries out the board's move, if there is one: this process's descriptors and mappings of the file go to
/// its copy. For a signal handler, which runs between the program's own calls.
void move_descriptors(const Board &board, int rank);

} // namespace pintcast
