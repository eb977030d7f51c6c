#pragma once

#include "spacetime/space_time.hpp"

namespace pintcast {

/// Collective over all groups. `changes` are the keeper's lists, on the first rank of each group. The first
/// group makes a hidden draft beside each real name, the others fill theirs at once, and the first renames
/// them. See GatheredOutput::put_in_place().
std::string place_files(const SpaceTime &comms, const std::string &changes);

} // namespace pintcast
