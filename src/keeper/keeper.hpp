// The file keeper: a process on each node that holds what the later groups see in place of the real files. So
// the first group's processes open, lock and link nothing for them.
#pragma once

#include "keeper/job.hpp"

namespace pintcast {

/// Starts the job's keeper on this node, unless there is one. It ends, and removes its scratch folder, once
/// the ranks that have joined it have ended.
void start_keeper(const Job &job);

} // namespace pintcast
