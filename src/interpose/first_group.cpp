#include "interpose/disk.hpp"
#include "interpose/role.hpp"

#include <chrono>
#include <filesystem>
#include <thread>
#include <unistd.h>

namespace pintcast {
namespace {

void wait_for_readers(const std::string &path) {
  // A reader lets go when it closes the file, changes it too, or waits for this group.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (is_claimed(path, Claim::later_group_reads)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    if (std::chrono::steady_clock::now() < deadline) continue;
    (void)std::fprintf(
        stderr,
        "pintcast: warning: a later time group has had '%s' open for a minute, and may now see "
        "the first group's changes. Close a file before writing to it\n",
        path.c_str());
    return;
  }
}

class FirstGroup : public Role {
public:
  FirstGroup(const std::string &before, const std::vector<std::string> &shared_folders)
      : Role({{}, shared_folders}), layer_(before), original_({before}, shared_folders) {}

  Route prepare(const Place &place, Intent intent) const override {
    const bool writes = intent == Intent::edit || intent == Intent::overwrite;
    if (writes && place.is_file()) {
      if (access(place.path.c_str(), W_OK) != 0) return {place.path};
      keep_contents(place, intent);
      wait_for_readers(place.path);
    } else if (place.exists() ? would_remove(place, intent) : writes || intent == Intent::create) {
      const LayerLock lock(layer_);
      keep(original_.find(place.path, false));
    }
    return {place.path};
  }

  int prepare_move(Place &from, Place &to) const override {
    if (from.exists()) {
      const LayerLock lock(layer_);
      keep(original_.find(from.path, false));
      if (!to.is_folder() || view().list(to).empty()) keep(original_.find(to.path, false));
    }
    from.location = from.path;
    to.location = to.path;
    return 0;
  }

  void publish(const Place &file) const override {
    const LayerLock lock(layer_);
    if (original_.shows_real(original_.find(file.path, false))) return;
    const std::string slot = original_.slot(file);
    const std::string draft = layer_ + ".draft";
    if (link(file.path.c_str(), draft.c_str()) == 0)
      std::filesystem::rename(draft, slot);
    else
      place_copy(file.path, true, slot, parent_of(layer_));
  }

private:
  bool would_remove(const Place &place, Intent intent) const {
    return place.is_folder() ? intent == Intent::remove_folder && view().list(place).empty()
                             : intent == Intent::remove_file;
  }

  /// Leads from a file to the hard link that keeps it.
  std::string note_of_link(const struct stat &status) const {
    return layer_ + ".link-" + std::to_string(status.st_dev) + "-" + std::to_string(status.st_ino);
  }

  /// For a name that is about to appear or to go. The file itself stays as it is, so a link keeps it.
  void keep(const Place &old) const { // NOLINT(misc-no-recursion): folders nest.
    if (!original_.shows_real(old)) return;
    const std::string slot = original_.slot(old);
    if (old.is_folder()) {
      std::filesystem::create_directory(slot);
      for (const Place &entry : original_.list(old)) keep(entry);
    } else if (old.is_file()) {
      const std::string note = note_of_link(old.status);
      if (!link_target(note).empty() || link(old.path.c_str(), slot.c_str()) != 0)
        return place_copy(old.path, true, slot, parent_of(layer_));
      std::filesystem::create_symlink(slot, note);
    } else if (old.exists() && S_ISLNK(old.status.st_mode)) {
      std::filesystem::copy_symlink(old.path, slot);
    }
    original_.cover(old);
  }

  void keep_contents(const Place &file, Intent intent) const {
    const LayerLock lock(layer_);
    const Place old = original_.find(file.path, false);
    if (original_.shows_real(old)) {
      const std::string slot = original_.slot(old);
      // A large file that is about to be emptied steps aside, where nobody can tell the difference.
      const bool steps_aside = intent == Intent::overwrite && file.status.st_size >= large_file_bytes &&
                               file.status.st_nlink == 1 && file.status.st_uid == geteuid() &&
                               access((parent_of(file.path) + "/").c_str(), W_OK) == 0 &&
                               !is_claimed(file.path, Claim::first_group_may_write) &&
                               link(file.path.c_str(), slot.c_str()) == 0;
      if (steps_aside) return place_copy(file.path, false, file.path, parent_of(layer_));
      place_copy(file.path, true, slot, parent_of(layer_));
    }
    const std::string note = note_of_link(file.status);
    if (const std::string linked = link_target(note); !linked.empty()) {
      place_copy(linked, true, linked, parent_of(layer_));
      unlink(note.c_str());
    }
  }

  std::string layer_;
  View original_;
};

} // namespace

std::unique_ptr<Role> first_group(const std::string &before, const std::vector<std::string> &shared_folders) {
  return std::make_unique<FirstGroup>(before, shared_folders);
}

} // namespace pintcast
