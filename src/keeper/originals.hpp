// The files as they would be if the first group changed nothing. They are read from the real ones, until the
// first group is about to change one: then its old state is pinned, held or copied here.
#pragma once

#include "keeper/scratch.hpp"

#include <deque>
#include <map>
#include <set>

namespace pintcast {

/// A file, folder or symbolic link, under however many names.
struct Inode {
  struct stat status {};
  /// Where it was first found.
  Inode *parent = nullptr;
  std::string name;
  std::string link_target;
  /// If not, a later group has made it.
  bool is_original = true;
  /// Devices, /proc and MPI's own files are the same for all groups.
  bool is_common = false;
  bool is_on_all_nodes = false;

  /// `status` holds for good, and so does the listing of a folder.
  bool is_pinned = false;
  /// The real file may have changed or gone.
  bool is_outdated = false;
  bool was_opened = false;
  /// Leads to it wherever the first group moves it.
  Descriptor held;
  /// A file like it in the scratch folder, which has its contents only if `is_copied`.
  std::string stand_in;
  bool is_copied = false;

  std::map<std::string, Inode *> entries;
  std::set<std::string> pinned_names;
  /// Of the names that mkstemp() chooses in the first group.
  std::set<std::string> hidden_prefixes;
  std::vector<Entry> listing;
  std::optional<timespec> listed_version;

  bool is_folder() const { return S_ISDIR(status.st_mode); }
  bool is_file() const { return S_ISREG(status.st_mode); }
  bool is_symlink() const { return S_ISLNK(status.st_mode); }
};

class Originals {
public:
  Originals(Scratch &scratch, Board &board, std::vector<std::string> common_folders);

  Inode &root() { return inodes_.front(); }
  /// Null if there is none. What others do to the real files shows, at the latest if `afresh`.
  Inode *child(Inode &folder, const std::string &name, bool afresh);
  std::vector<Entry> list(Inode &folder);
  /// Where it was at the start. That names it on all nodes.
  std::string path_of(const Inode &inode) const;
  Inode *at(const std::string &path);
  /// The original that is now at a real path without links. Null for a file that the first group has made.
  Inode *now_at(const std::string &real);
  /// What a real file, a stand-in or a later group's own file stands for, if it is known.
  Inode *identify(const struct stat &status) const;
  bool is_common(const std::string &path) const;

  /// The real path while that holds the original, and else the stand-in.
  std::string location(Inode &inode, bool with_contents);
  /// Makes a file like `inode` at `target`.
  void replicate(Inode &inode, const std::string &target, bool with_contents);

  void pin(Inode &inode);
  void pin_name(Inode &folder, const std::string &name);
  void hold(Inode &inode);
  /// Before the first group changes or removes it. A failure shows only when the contents are needed.
  void outdate(Inode &inode, bool with_contents);
  void drop_copy(Inode &inode);

  Inode &add(const struct stat &status, Inode *parent, const std::string &name);
  /// From now on the later groups ask for its status.
  void disguise(const Inode &inode) { board_.disguised[board_.slot_of(inode.status.st_ino)] = true; }
  /// From now on the file at `location` stands for `inode`.
  void disguise(const std::string &location, Inode &inode);
  void remove_disguised(const std::string &location);

private:
  std::string source(const Inode &inode) const;
  bool is_hidden(const Inode &folder, const std::string &name) const;
  void read_listing(Inode &folder);

  Scratch &scratch_;
  Board &board_;
  std::vector<std::string> common_folders_;
  std::deque<Inode> inodes_;
  std::map<std::pair<dev_t, ino_t>, Inode *> by_number_;
  dev_t working_device_;
};

} // namespace pintcast
