#include "spacetime/file_placement.hpp"

#include "support/file_change.hpp"
#include "support/handle.hpp"
#include "support/launcher.hpp"

#include <cerrno>
#include <cstring>
#include <fcntl.h>
#include <filesystem>
#include <map>
#include <sys/stat.h>
#include <unistd.h>

namespace pintcast {
namespace {

/// As one group sees it.
struct Item {
  FileChange change;
  std::string path;
  mode_t mode;
  std::string link_target;

  bool is_written() const { return change != FileChange::kept_open && !S_ISDIR(mode); }
  bool has_contents() const { return is_written() && S_ISREG(mode); }
};

/// Folders come before what they hold.
std::vector<Item> items_in(const std::string &changes) {
  std::map<std::string, FileChange> by_path;
  std::istringstream stream(changes);
  for (std::string entry; std::getline(stream, entry, '\0');) {
    // Of a group's nodes, only one may have seen the file opened.
    FileChange &change = by_path.try_emplace(entry.substr(1), FileChange{entry[0]}).first->second;
    if (FileChange{entry[0]} == FileChange::made) change = FileChange::made;
  }
  std::vector<Item> items;
  for (const auto &[path, change] : by_path) {
    struct stat status {};
    // A file on another node's own disk then fails where it is read.
    if (lstat(path.c_str(), &status) != 0) status.st_mode = S_IFREG | S_IRUSR | S_IWUSR;
    std::error_code ignored;
    if (S_ISLNK(status.st_mode))
      items.push_back({change, path, status.st_mode, std::filesystem::read_symlink(path, ignored)});
    else if (S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))
      items.push_back({change, path, status.st_mode, ""});
  }
  return items;
}

std::string encoded(const std::vector<Item> &items) {
  std::string all;
  for (const Item &item : items)
    all += text(static_cast<char>(item.change), item.mode, '\0', item.path, '\0', item.link_target, '\0');
  return all;
}

std::vector<Item> decoded(const std::string &all) {
  std::vector<Item> items;
  std::istringstream stream(all);
  for (std::string head; std::getline(stream, head, '\0');) {
    Item &item = items.emplace_back(
        Item{FileChange{head[0]}, "", static_cast<mode_t>(std::stoul(head.substr(1))), ""});
    std::getline(std::getline(stream, item.path, '\0'), item.link_target, '\0');
  }
  return items;
}

void require_success(bool success, const Item &item) {
  if (success) return;
  const std::string cause = std::strerror(errno);
  fail(PETSC_ERR_FILE_WRITE, "Cannot put '", item.path,
       "' in place, which a later time group's monitor wrote: ", cause,
       ". Make room in a folder that all nodes see, or use -ts_parareal_monitors ordered");
}

class Placement {
public:
  Placement(const SpaceTime &comms, const std::string &changes) : comms_(comms), own_(items_in(changes)) {
    for (const std::string &list : gathered_by_first(comms.time(), encoded(own_)))
      all_.push_back(decoded(list));
    // Two jobs may write to the same folder.
    chance_ = comms.random_number();
  }

  std::string run() {
    for_later_items([&](int group, std::size_t index) { prepare(group, index); });
    reduced(comms_.time(), MPI_MAX, 0);
    std::string filled(own_.size(), 'n');
    for (std::size_t index = 0; comms_.group() > 0 && index < own_.size(); ++index)
      try_to([&] {
        if (own_[index].has_contents()) fill(index);
        filled[index] = 'y';
      });
    const std::vector<std::string> are_filled = gathered_by_first(comms_.time(), filled);

    for (int group = 0; group < static_cast<int>(all_.size()); ++group)
      for (const Item &item : all_[group]) {
        if (item.is_written()) writers_[item.path].push_back(group);
        if (group == 0) interposer()->publish(item.path.c_str());
      }
    for_later_items(
        [&](int group, std::size_t index) { finish(group, index, are_filled[group][index] == 'y'); });
    comms_.throw_if_any(failure_);
    return notice();
  }

private:
  /// One failure costs no other file.
  void try_to(const std::function<void()> &body) {
    const std::optional<Error> error = attempt(body);
    if (!failure_) failure_ = error;
  }

  /// Only the first rank of all has any.
  void for_later_items(const std::function<void(int, std::size_t)> &body) {
    const RealFiles real;
    for (int group = 1; group < static_cast<int>(all_.size()); ++group)
      for (std::size_t index = 0; index < all_[group].size(); ++index) try_to([&] { body(group, index); });
  }

  std::string draft_of(const Item &item, int group, std::size_t index) const {
    return text(item.path.substr(0, item.path.rfind('/')), "/.pintcast-", chance_, "-", group, "-", index,
                ".part");
  }

  void prepare(int group, std::size_t index) const {
    const Item &item = all_[group][index];
    const std::string draft = draft_of(item, group, index);
    if (S_ISDIR(item.mode)) {
      require_success(mkdir(item.path.c_str(), item.mode & ALLPERMS) == 0 || errno == EEXIST, item);
      interposer()->publish(item.path.c_str());
    } else if (S_ISLNK(item.mode)) {
      require_success(symlink(item.link_target.c_str(), draft.c_str()) == 0, item);
    } else if (item.has_contents()) {
      const int file = open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
      require_success(file >= 0 && close(file) == 0, item);
    }
  }

  void fill(std::size_t index) const {
    const Item &item = own_[index];
    const int from = open(item.path.c_str(), O_RDONLY | O_CLOEXEC);
    require_success(from >= 0, item);
    const RealFiles real;
    int to = open(draft_of(item, comms_.group(), index).c_str(), O_WRONLY | O_CLOEXEC);
    const OnExit close_both([&] {
      close(from);
      if (to >= 0) close(to);
    });
    require_success(to >= 0, item);
    std::vector<char> piece(std::size_t{1} << 17U);
    for (ssize_t got = 0; (got = read(from, piece.data(), piece.size())) != 0;) {
      require_success(got > 0 || errno == EINTR, item);
      for (ssize_t done = 0; done < got;) {
        const ssize_t wrote = write(to, piece.data() + done, got - done);
        require_success(wrote > 0 || errno == EINTR, item);
        done += std::max<ssize_t>(wrote, 0);
      }
    }
    require_success(close(std::exchange(to, -1)) == 0, item);
  }

  void finish(int group, std::size_t index, bool is_filled) const {
    const Item &item = all_[group][index];
    if (!item.is_written()) return;
    const std::string draft = draft_of(item, group, index);
    const OnExit remove([&] { unlink(draft.c_str()); });
    if (!is_filled) return;
    const std::vector<int> &writers = writers_.at(item.path);
    // The first group would go on writing to a file that has lost its name.
    const bool is_shared = writers.size() > 1 || item.change == FileChange::written_while_open;
    std::string name = item.path + (is_shared ? text(".group", group) : "");
    if (struct stat taken{}; is_shared && lstat(name.c_str(), &taken) == 0) name += text("-", chance_);
    if (item.has_contents()) chmod(draft.c_str(), item.mode & ALLPERMS);
    require_success(std::rename(draft.c_str(), name.c_str()) == 0, item);
    require(!is_shared, PETSC_ERR_ARG_INCOMP, "The monitors of time groups ",
            writers.size() > 1 ? writers[0] : 0, " and ", writers.size() > 1 ? writers[1] : group, " both ",
            writers.size() > 1 ? "write" : "hold open", " '", item.path,
            "'. The versions of later groups are kept beside it, as in '", name,
            "'. Give each step a file of its own, or use -ts_parareal_monitors ordered");
  }

  /// The same on all ranks.
  std::string notice() const {
    std::optional<Error> found;
    for (const Item &item : own_)
      if (item.change == FileChange::kept_open && !found)
        found.emplace(
            PETSC_ERR_FILE_WRITE,
            text("'", item.path,
                 "' stays open while each time group shows its own steps, so what monitors "
                 "leave in a buffer for it is lost. If they write to it, use -ts_parareal_monitors ordered"));
    found = comms_.first_error(found);
    return found ? found->what() : "";
  }

  const SpaceTime &comms_;
  std::vector<Item> own_;
  /// In the first group, by group.
  std::vector<std::vector<Item>> all_;
  std::map<std::string, std::vector<int>> writers_;
  std::uint64_t chance_ = 0;
  std::optional<Error> failure_;
};

} // namespace

std::string place_files(const SpaceTime &comms, const std::string &changes) {
  return Placement(comms, changes).run();
}

} // namespace pintcast
