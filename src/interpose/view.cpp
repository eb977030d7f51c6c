#include "interpose/view.hpp"

#include <algorithm>
#include <array>
#include <climits>
#include <filesystem>
#include <set>
#include <unistd.h>

// NOLINTBEGIN(misc-no-recursion): OwnCalls keeps this library from routing its own calls.
namespace pintcast {
namespace {

/// Starts the target of a symbolic link that stands for a file of the lower layers.
constexpr std::string_view reference_mark = "/.pintcast-beneath";

std::string cover_of(const std::string &path) {
  return parent_of(path) + "/.pintcast-cover-" + std::to_string(std::hash<std::string>()(name_of(path)));
}

bool holds(const std::string &location) {
  struct stat status {};
  return lstat(location.c_str(), &status) == 0;
}

/// Puts the names in `path` on the stack, the first one last.
void push_names(const std::string &path, std::vector<std::string> &stack) {
  const auto bottom = static_cast<std::ptrdiff_t>(stack.size());
  for (std::size_t start = 0, end = 0; start < path.size(); start = end + 1) {
    end = std::min(path.find('/', start), path.size());
    if (end > start) stack.insert(stack.begin() + bottom, path.substr(start, end - start));
  }
}

Place dead_end(int error) {
  Place place;
  place.error = error;
  return place;
}

} // namespace

std::string parent_of(const std::string &path) { return path.substr(0, path.rfind('/')); }

std::string name_of(const std::string &path) { return path.substr(path.rfind('/') + 1); }

std::string link_target(const std::string &location) {
  std::array<char, PATH_MAX> target;
  const ssize_t length = readlink(location.c_str(), target.data(), target.size());
  return {target.data(), static_cast<std::size_t>(std::max<ssize_t>(length, 0))};
}

bool is_private_name(const std::string &name) { return name.rfind(".pintcast-", 0) == 0; }

View::View(std::vector<std::string> layers, std::vector<std::string> shared_folders)
    : layers_(std::move(layers)), shared_folders_(std::move(shared_folders)) {
  layers_.emplace_back();
}

View View::beneath() const { return {{layers_.begin() + 1, layers_.end() - 1}, shared_folders_}; }

Place View::child(const Place &folder, const std::string &name) const {
  Place place;
  place.origin = place.path = folder.path + "/" + name;
  place.depth = folder.depth;
  // The first group keeps a file in a layer before it changes the real one, so look from the bottom up.
  for (std::size_t layer = folder.depth; layer-- > 0;) {
    const std::string location = layers_[layer] + place.path;
    const bool covered = !layers_[layer].empty() && holds(layers_[layer] + cover_of(place.path));
    struct stat status {};
    const bool found = lstat(location.c_str(), &status) == 0;
    if (!found && layers_[layer].empty() && errno != ENOENT && errno != ENOTDIR) place.error = errno;
    if (!covered && (!found || (S_ISDIR(status.st_mode) && place.is_folder()))) continue;
    if (covered || place.exists() || !S_ISDIR(status.st_mode)) place.depth = layer + 1;
    place.location = found ? location : "";
    place.status = status;
    place.error = 0;
  }
  if (const std::string target =
          place.exists() && S_ISLNK(place.status.st_mode) ? link_target(place.location) : "";
      layers_.size() > 1 && target.rfind(reference_mark, 0) == 0) {
    place.origin = target.substr(reference_mark.size());
    const Place meant = beneath().find(place.origin, false);
    place.location = meant.location;
    place.status = meant.status;
  }
  const bool special =
      place.exists() && !place.is_file() && !place.is_folder() && !S_ISLNK(place.status.st_mode);
  // Programs keep folders in /dev/shm, and MPI its segments.
  const bool device = folder.path == "/dev" ? name != "shm" : folder.path == "/dev/shm" && !place.is_folder();
  place.shared = device || (special && place.location == place.path) ||
                 std::count(shared_folders_.begin(), shared_folders_.end(), place.path) > 0;
  return place;
}

Place View::find(const std::string &path, bool follow) const {
  constexpr int most_links = 40;
  std::vector<Place> trail(1);
  trail[0].location = "/";
  trail[0].status.st_mode = S_IFDIR;
  trail[0].depth = layers_.size();
  std::vector<std::string> names;
  push_names(path, names);
  for (int links = 0; !names.empty();) {
    const std::string name = std::move(names.back());
    names.pop_back();
    if (!trail.back().is_folder()) return dead_end(trail.back().exists() ? ENOTDIR : ENOENT);
    if (name == ".." && trail.size() > 1) trail.pop_back();
    if (name == ".." || name == ".") continue;
    Place next = child(trail.back(), name);
    if (next.shared)
      for (; !names.empty(); names.pop_back()) next.path += "/" + names.back();
    if (next.shared || next.error != 0) return next;
    if (next.exists() && S_ISLNK(next.status.st_mode) && (follow || !names.empty())) {
      if (++links > most_links) return dead_end(ELOOP);
      const std::string target = link_target(next.location);
      if (target[0] == '/') trail.resize(1);
      push_names(target, names);
    } else {
      trail.push_back(std::move(next));
    }
  }
  return trail.back();
}

std::vector<Place> View::list(const Place &folder) const {
  std::vector<Place> entries;
  std::set<std::string> seen;
  for (std::size_t layer = folder.depth; layer-- > 0;) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(layers_[layer] + folder.path + "/", error), end;
         entry != end; entry.increment(error)) {
      const std::string name = entry->path().filename();
      if (is_private_name(name) || !seen.insert(name).second) continue;
      if (Place place = child(folder, name); place.exists()) entries.push_back(std::move(place));
    }
  }
  return entries;
}

std::string View::slot(const Place &place) const {
  std::filesystem::create_directories(layers_.front() + parent_of(place.path));
  return layers_.front() + place.path;
}

void View::cover(const Place &place) const {
  const std::string mark = cover_of(slot(place));
  if (!holds(mark)) std::filesystem::create_symlink("covered", mark);
}

void View::refer_to(const Place &place) const {
  if (const std::string own = slot(place); !holds(own))
    std::filesystem::create_symlink(std::string(reference_mark) + place.origin, own);
}

std::string View::path_of(const std::string &location) const {
  for (const std::string &layer : layers_)
    if (!layer.empty() && location.rfind(layer + "/", 0) == 0) return location.substr(layer.size());
  return location;
}

} // namespace pintcast
// NOLINTEND(misc-no-recursion)
