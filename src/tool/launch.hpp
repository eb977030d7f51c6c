#pragma once

#include "tool/launch_line.hpp"

namespace pintcast {

enum class Purpose { run, trial };

/// Becomes the program, with the plugin loaded. Returns an exit status only if that fails.
int launch(const LaunchLine &line, Purpose purpose);

} // namespace pintcast
