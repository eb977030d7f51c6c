// Whether runs can be trained on together.
#pragma once

#include "model/run_file.hpp"

namespace pintcast {

/// Not collective. Throws, naming the run, if one does not fit the others or if writing `model_path` would
/// destroy a run.
std::vector<Run> open_training_set(const std::vector<std::string> &paths, SnapshotTimes assumed,
                                   const std::string &model_path);

std::int64_t common_fingerprint(const std::vector<Run> &runs);

} // namespace pintcast
