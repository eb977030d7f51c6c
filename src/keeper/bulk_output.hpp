// Gives back the disk of a later group's output. Blocks that the first group has written alike become holes,
// and are filled from the real file if the group ever reads them back.
#pragma once

#include "keeper/scratch.hpp"

#include <map>
#include <memory>

namespace pintcast {

/// Files are named by their location in the scratch folder. Functions that take the keeper's lock may wait.
class BulkOutput {
public:
  explicit BulkOutput(Scratch &scratch) : scratch_(scratch) {}

  /// Before the group opens its version of `path`.
  void open(const std::string &location, const std::string &path, int flags, Lock &lock);
  /// Makes the file whole, and for good unless it is `only_resized`. Throws Divergence if it cannot.
  void restore(const std::string &location, Lock &lock, bool only_resized = false);
  void rename(const std::string &location, const std::string &path);
  void forget(const std::string &location) { files_.erase(location); }
  /// A write to it has failed.
  void lose(const std::string &location);

  /// Does a little. Returns whether there is more to do at once.
  bool thin();
  /// Frees even what the first group has not written yet. Returns whether that made room.
  bool shed();

  void before_first_group_changes(const std::string &real, Lock &lock);
  void before_first_group_moves(const std::string &from, const std::string &to);

private:
  struct File {
    std::string path;
    /// Where the first group's file has been or will be.
    std::vector<std::string> donors;
    /// Of the real file, once the first group has gone on to change that.
    std::shared_ptr<const std::string> spare;
    /// The hash of each block that is a hole, by its offset.
    std::map<off_t, std::size_t> holes;
    off_t compared = 0;
    /// While it is open for reading too, a read could meet a hole.
    bool may_be_read = false;
    bool is_read_back = false;
    bool is_lost = false;
    SteadyClock::time_point opened;
    SteadyClock::time_point changed;
    SteadyClock::time_point next_look;
  };

  bool thin(const std::string &location, File &file, bool unseen);
  std::shared_ptr<File> record_of(const std::string &location);
  static void refill(const std::string &location, File &file);

  Scratch &scratch_;
  std::map<std::string, std::shared_ptr<File>> files_;
  /// The versions of real files that the first group is about to change.
  std::map<std::string, timespec> doomed_;
};

} // namespace pintcast
