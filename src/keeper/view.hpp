// The files as one later group sees them: the originals, and its own changes. Names live in memory only, so a
// rename or a removal touches no disk. Refusals are thrown as std::system_error, with the kernel's errno.
#pragma once

#include "keeper/originals.hpp"

namespace pintcast {

/// Where a path leads.
struct Place {
  /// Null if the path ends in no name, as "/" and "a/.." do.
  Inode *folder = nullptr;
  std::string name;
  Inode *inode = nullptr;
  /// Set if the place is the same for all groups.
  std::string common_path;
  bool must_be_folder = false;
};

class View {
public:
  View(Originals &originals, Scratch &scratch) : originals_(originals), scratch_(scratch) {}

  /// `name` as `process` means it. With `afresh`, what others have done to its last part shows.
  Place find(pid_t process, const Name &name, bool afresh, bool makes_folder = false);
  std::string path_of(const Inode &inode) const;
  std::string path_of(const Place &place) const;
  /// `seen` is the status of the file that stands for `inode`.
  struct stat status_of(const Inode &inode, const struct stat &seen) const;
  std::vector<Entry> list(Inode &folder);
  std::string location(Inode &inode, bool with_contents);

  bool owns(const Inode &inode) const { return !own_location(inode).empty(); }
  std::string own_location(const Inode &inode) const;
  /// The locations of the own regular files, by their paths.
  std::map<std::string, std::string> own_files() const;
  bool has_name(const Inode &inode) const { return links_of(inode) > 0; }
  bool has_changed(const Inode &folder) const;
  /// Whether the group may still read the contents of an original.
  bool needs(const Inode &original) const;

  /// For the next own file, if other nodes must find it.
  std::string agreed_location;
  void make_own(Inode &inode, bool with_contents);
  /// `mode` tells the type. A socket is for the caller to bind.
  Inode &make(const Place &place, mode_t mode, const std::string &target = "");
  /// For a file that has no name yet.
  Inode &adopt(const Place &place, const std::string &descriptor_path);
  void link(Inode &inode, const Place &place);
  /// These two return the location of an own file that has lost its last name, or nothing.
  std::string remove(const Place &place, bool as_folder);
  std::string rename(const Place &from, const Place &to, unsigned flags);
  /// Shows a real file or folder that the first group has made for all. Returns as remove() does.
  std::string publish(const std::string &real);

private:
  struct Version {
    /// Null for a name that was removed.
    std::map<std::string, Inode *> entries;
    std::optional<timespec> modified;
    std::string location;
    /// Holds the own files that were made in this folder.
    std::string store;
    long added_links = 0;
    Inode *parent = nullptr;
    std::string name;
  };

  const Version &version_of(const Inode &inode) const;
  Inode *parent_of(const Inode &inode) const;
  long links_of(const Inode &inode) const;
  Inode *child(Inode &folder, const std::string &name, bool afresh);
  Inode *behind(const std::string &magic_link);
  bool pass_magic_link(pid_t process, bool follow, std::vector<std::string> &names, Place &place);
  void pass_scratch_folder(std::vector<std::string> &names, Place &place);
  std::string new_location(Inode &folder, const std::string &name, bool for_file);
  void require_changeable(const Place &place);
  void require_removable(const Place &place, bool as_folder);
  Inode &add(const Place &place, const std::string &location);
  void bind(const Place &place, Inode *inode);
  std::string unbind(const Place &place);

  Originals &originals_;
  Scratch &scratch_;
  std::map<const Inode *, Version> versions_;
  /// By location, since the program makes them.
  std::map<std::string, Inode *> sockets_;
};

/// The path under /proc that leads to what `process` means by the descriptor `folder`.
std::string magic_link(pid_t process, int folder);

} // namespace pintcast
