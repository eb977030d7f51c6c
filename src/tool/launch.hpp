#pragma once

namespace pintcast {

/// Becomes the program in `words`, with the plugin loaded. Returns an exit status only if that fails.
int launch(char **words);

} // namespace pintcast
