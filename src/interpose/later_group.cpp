#include "interpose/disk.hpp"
#include "interpose/role.hpp"

#include <filesystem>
#include <unistd.h>

namespace pintcast {
namespace {

class LaterGroup : public Role {
public:
  LaterGroup(const std::string &own, const std::string &before,
             const std::vector<std::string> &shared_folders)
      : Role({{own, before}, shared_folders}), layer_(own) {}

  Route prepare(const Place &seen, Intent intent) const override {
    if (intent == Intent::annotate)
      return view().on_top(seen) ? Route{seen.location} : Route{"", seen.exists() ? 0 : ENOENT};
    const LayerLock lock(layer_);
    // Another rank of the group may have been here meanwhile.
    const Place place = view().find(seen.path, false);
    if (place.error != 0) return {"", place.error};
    if (intent == Intent::remove_file || intent == Intent::remove_folder)
      return {"", remove(place, intent == Intent::remove_folder)};
    if (!place.exists()) return may_change_folder_of(place) ? Route{view().slot(place)} : Route{"", errno};
    if (intent == Intent::create) return {"", EEXIST};
    if (view().on_top(place)) return {place.location};
    if (!place.is_file()) return {"", place.is_folder() ? EISDIR : ELOOP};
    if (access(place.location.c_str(), W_OK) != 0 && errno != ENOENT) return {"", errno};
    return {copy_to_top(place, intent == Intent::edit)};
  }

  int prepare_move(Place &from, Place &to) const override {
    if (!from.exists()) return ENOENT;
    const LayerLock lock(layer_);
    if (to.path.rfind(from.path + "/", 0) == 0) return EINVAL;
    if (!may_change_folder_of(from) || !may_change_folder_of(to)) return errno;
    if (to.exists() && to.path != from.path) {
      if (const int error = obstacle_to_removal(to, from.is_folder())) return error;
      if (to.is_folder()) std::filesystem::remove_all(view().slot(to));
    }
    refer_to_all(from);
    view().cover(from);
    if (from.is_folder()) view().cover(to);
    from.location = view().slot(from);
    to.location = view().slot(to);
    return 0;
  }

private:
  bool may_change_folder_of(const Place &place) const {
    return access(view().find(parent_of(place.path), true).location.c_str(), W_OK) == 0 || errno == ENOENT;
  }

  int obstacle_to_removal(const Place &place, bool as_folder) const {
    if (!place.exists()) return ENOENT;
    if (place.is_folder() != as_folder) return as_folder ? ENOTDIR : EISDIR;
    if (as_folder && !view().list(place).empty()) return ENOTEMPTY;
    return may_change_folder_of(place) ? 0 : errno;
  }

  int remove(const Place &place, bool as_folder) const {
    if (const int error = obstacle_to_removal(place, as_folder)) return error;
    view().cover(place);
    std::filesystem::remove_all(view().slot(place));
    return 0;
  }

  void refer_to_all(const Place &place) const { // NOLINT(misc-no-recursion): folders nest.
    if (!place.is_folder()) return view().refer_to(place);
    std::filesystem::create_directory(view().slot(place));
    for (const Place &entry : view().list(place)) refer_to_all(entry);
  }

  std::string copy_to_top(const Place &place, bool with_contents) const {
    std::string slot = view().slot(place);
    const std::string draft = layer_ + ".copy";
    const View lower = view().beneath();
    // If the file has gone to another layer meanwhile, the first group may have changed it under the copy.
    for (Place source = place;;) {
      std::error_code failure;
      try {
        place_copy(source.location, with_contents, draft, parent_of(layer_));
      } catch (const std::system_error &error) {
        failure = error.code();
      }
      Place now = lower.find(place.origin, false);
      if (now.location == source.location && same_inode(now.status, source.status)) {
        if (failure) throw std::system_error(failure);
        std::filesystem::rename(draft, slot);
        return slot;
      }
      source = std::move(now);
    }
  }

  std::string layer_;
};

} // namespace

std::unique_ptr<Role> later_group(const std::string &own, const std::string &before,
                                  const std::vector<std::string> &shared_folders) {
  return std::make_unique<LaterGroup>(own, before, shared_folders);
}

} // namespace pintcast
