#pragma once

namespace pintcast {

/// What the keeper has seen a group do to a file, folder or link since it was asked to watch.
enum class FileChange : char {
  /// Created, opened for writing, or given its name.
  made = 'm',
  /// Through a descriptor from before.
  written_while_open = 'w',
  /// Nothing, but a buffer may hold more for it.
  kept_open = 'o',
};

} // namespace pintcast
