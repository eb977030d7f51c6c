// What a group writes while its monitors show its own steps, and so what the first group must put in place.
#pragma once

#include "keeper/view.hpp"

namespace pintcast {

class Changes {
public:
  /// Of the first group.
  Changes() = default;
  explicit Changes(const View &view);

  /// Before the first group writes, makes or renames something there.
  void note(const std::string &real) { real_paths_.insert(real); }
  /// The same for a later group.
  void note(const Inode *inode) { inodes_.insert(inode); }

  /// A FileChange and a path for each, ended by a zero.
  std::string list() const;

private:
  const View *view_ = nullptr;
  std::set<std::string> real_paths_;
  std::set<const Inode *> inodes_;
  /// Of the own files at the start, by location.
  std::map<std::string, struct stat> before_;
};

} // namespace pintcast
