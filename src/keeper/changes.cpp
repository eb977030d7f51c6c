#include "keeper/changes.hpp"

#include "support/file_change.hpp"

namespace pintcast {

Changes::Changes(const View &view) : view_(&view) {
  for (const auto &[path, location] : view.own_files())
    if (const auto status = status_at(location)) before_[location] = *status;
}

std::string Changes::list() const {
  std::map<std::string, FileChange> changes;
  for (const std::string &path : real_paths_)
    if (status_at(path)) changes[path] = FileChange::made;
  for (const Inode *inode : inodes_)
    if (inode != nullptr && view_->has_name(*inode)) changes[view_->path_of(*inode)] = FileChange::made;
  for (const auto &[path, location] :
       view_ != nullptr ? view_->own_files() : std::map<std::string, std::string>()) {
    const auto then = before_.find(location);
    const auto now = status_at(location);
    if (then == before_.end() || !now) continue;
    if (now->st_size != then->second.st_size || !same_time(now->st_mtim, then->second.st_mtim))
      changes.emplace(path, FileChange::written_while_open);
    else if (!is_only_descriptor(Descriptor(open(location.c_str(), O_RDONLY | O_CLOEXEC))))
      changes.emplace(path, FileChange::kept_open);
  }
  std::string text;
  for (const auto &[path, change] : changes) text += static_cast<char>(change) + path + '\0';
  return text;
}

} // namespace pintcast
