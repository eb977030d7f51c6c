#pragma once

#include "report/summary.hpp"
#include "spacetime/space_time.hpp"
#include "support/json.hpp"

namespace pintcast {

/// Writes the summary, the size of the trajectory and `more` to `path`, unless that is empty. Collective over
/// all groups.
void write_report(TS ts, const SpaceTime &comms, const std::string &path, const Summary &summary,
                  JsonObject more = {});

} // namespace pintcast
