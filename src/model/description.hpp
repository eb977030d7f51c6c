// What runs, models and memories hold, for people.
#pragma once

#include "model/model_file.hpp"

namespace pintcast {

/// Collective over the viewer. Reads the whole file, and throws if any part is damaged.
void describe_file(PetscViewer viewer, const std::string &path);

/// From the file's header and summaries alone.
void describe_model(PetscViewer viewer, const ModelFile &file);

} // namespace pintcast
