// A file system seen through layers. A layer is a folder that mirrors absolute paths, and what it holds hides
// what lies beneath. Folders of the same path are merged.
#pragma once

#include <string>
#include <sys/stat.h>
#include <vector>

namespace pintcast {

/// A path as a view shows it.
struct Place {
  /// Absolute, and free of symbolic links.
  std::string path;
  /// Where the file really is. Empty if there is none.
  std::string location;
  /// The path under which the layers beneath the top know it.
  std::string origin;
  struct stat status {};
  /// How many layers, from the top, show what is here or beneath.
  std::size_t depth = 0;
  /// Why the way to it cannot be gone, as an errno.
  int error = 0;
  /// Devices, pipes and MPI's own files are the same for all groups.
  bool shared = false;

  bool exists() const { return !location.empty(); }
  bool is_folder() const { return exists() && S_ISDIR(status.st_mode); }
  bool is_file() const { return exists() && S_ISREG(status.st_mode); }
};

class View {
public:
  /// From the top down. The real file system is beneath them all.
  View(std::vector<std::string> layers, std::vector<std::string> shared_folders);

  /// `follow` is about a symbolic link at the end of the absolute `path`.
  Place find(const std::string &path, bool follow) const;
  std::vector<Place> list(const Place &folder) const;
  /// The view without its top layer.
  View beneath() const;

  bool shows_real(const Place &place) const { return place.depth == layers_.size(); }
  bool on_top(const Place &place) const { return place.location == layers_.front() + place.path; }
  /// Where the top layer keeps `place`. Makes the folders that lead there.
  std::string slot(const Place &place) const;
  /// Hides whatever the layers beneath the top hold at `place`.
  void cover(const Place &place) const;
  /// Lets the top layer stand for a file beneath it, so that it can move without being copied.
  void refer_to(const Place &place) const;
  /// The path that a real location stands for.
  std::string path_of(const std::string &location) const;

private:
  Place child(const Place &folder, const std::string &name) const;

  std::vector<std::string> layers_;
  std::vector<std::string> shared_folders_;
};

std::string parent_of(const std::string &path);
std::string name_of(const std::string &path);
/// Empty if `location` is no symbolic link.
std::string link_target(const std::string &location);
/// No listing shows such a name.
bool is_private_name(const std::string &name);

} // namespace pintcast
