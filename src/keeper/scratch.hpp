// The folders in which the keeper holds what later groups see in place of the real files.
#pragma once

#include "keeper/posix.hpp"

namespace pintcast {

class Scratch {
public:
  /// On this node's own disk or memory, if it can be. Empty if no folder can be written.
  static Scratch on_this_node();
  /// For groups that span several nodes.
  static Scratch for_all_nodes();

  Scratch() = default;
  explicit Scratch(std::string path) : path_(std::move(path)) {}

  const std::string &path() const { return path_; }
  /// A path in it that was never given before.
  std::string new_location() { return joined(path_, std::to_string(++locations_)); }
  /// Throws unless as much room would be left as `bytes` take. The real files may be on the same disk.
  void require_room(off_t bytes) const;
  bool is_nearly_full() const;
  /// Keeps a job on another node from taking it for a leftover.
  void mark_alive() const;
  void remove() const;

private:
  std::string path_;
  long locations_ = 0;
};

/// What to tell a user whose scratch folder has failed.
std::string scratch_trouble(const Scratch &scratch, const std::string &file, const std::string &cause);

} // namespace pintcast
