#include "keeper/originals.hpp"

#include <algorithm>
#include <dirent.h>
#include <sstream>
#include <sys/xattr.h>

// NOLINTBEGIN(misc-no-recursion): folders nest.
namespace pintcast {
namespace {

bool is_in_place(const Inode &inode) {
  return inode.held < 0 && (inode.parent == nullptr || is_in_place(*inode.parent));
}

void copy_attributes(const std::string &source, const std::string &target) {
  std::vector<char> names(1U << 16U);
  std::vector<char> value(names.size());
  const long length = listxattr(source.c_str(), names.data(), names.size());
  for (const char *name = names.data(); name < names.data() + length; name += std::strlen(name) + 1)
    if (const long size = getxattr(source.c_str(), name, value.data(), value.size()); size >= 0)
      setxattr(target.c_str(), name, value.data(), size, 0);
}

} // namespace

Originals::Originals(Scratch &scratch, Board &board, std::vector<std::string> common_folders)
    : scratch_(scratch), board_(board), common_folders_(std::move(common_folders)),
      working_device_(status_at(".").value_or(status_at("/").value()).st_dev) {
  Inode &top = add(status_at("/").value(), nullptr, "/");
  top.is_on_all_nodes = top.status.st_dev == working_device_;
  by_number_[{top.status.st_dev, top.status.st_ino}] = &top;
}

Inode &Originals::add(const struct stat &status, Inode *parent, const std::string &name) {
  Inode &inode = inodes_.emplace_back();
  inode.status = status;
  inode.parent = parent;
  inode.name = name;
  inode.is_on_all_nodes = parent != nullptr && parent->is_on_all_nodes;
  return inode;
}

std::string Originals::path_of(const Inode &inode) const {
  return inode.parent == nullptr ? inode.name : joined(path_of(*inode.parent), inode.name);
}

std::string Originals::source(const Inode &inode) const {
  if (inode.held >= 0) return inode.held.path();
  return inode.parent == nullptr ? inode.name : joined(source(*inode.parent), inode.name);
}

bool Originals::is_common(const std::string &path) const {
  // Programs keep folders in /dev/shm, and MPI its segments.
  if (is_within(path, "/dev/shm")) {
    if (parent_of(path) == "/dev/shm" && !status_at(path + "/.")) return true;
  } else if (path != "/dev" && is_within(path, "/dev")) {
    return link_target(path).empty();
  }
  return std::any_of(common_folders_.begin(), common_folders_.end(),
                     [&](const std::string &folder) { return is_within(path, folder); });
}

bool Originals::is_hidden(const Inode &folder, const std::string &name) const {
  return std::any_of(folder.hidden_prefixes.begin(), folder.hidden_prefixes.end(),
                     [&](const std::string &prefix) {
                       return name.size() >= prefix.size() + std::strlen("XXXXXX") &&
                              name.rfind(prefix, 0) == 0;
                     }) &&
         std::none_of(folder.listing.begin(), folder.listing.end(),
                      [&](const Entry &entry) { return entry.name == name; });
}

Inode *Originals::child(Inode &folder, const std::string &name, bool afresh) {
  const auto entry = folder.entries.find(name);
  Inode *known = entry != folder.entries.end() ? entry->second : nullptr;
  if (folder.pinned_names.count(name) > 0 || (known != nullptr && (!afresh || known->is_outdated)))
    return known;
  if (!folder.is_original || folder.is_outdated || is_hidden(folder, name)) return known;

  const std::string real = joined(source(folder), name);
  const auto status = status_at(real);
  if (!status) {
    refuse_if(errno != ENOENT && errno != ENOTDIR && errno != ESTALE, errno);
    folder.entries.erase(name);
    return nullptr;
  }
  // A number may have been reused, so only what can have several names is taken for a known file.
  Inode *same = identify(*status);
  if (same != nullptr && same->is_original && same_inode(same->status, *status) &&
      (same->status.st_mode & S_IFMT) == (status->st_mode & S_IFMT) &&
      (same == known || same->status.st_nlink > 1)) {
    if (!same->is_pinned) same->status = *status;
    return folder.entries[name] = same;
  }
  Inode &inode = add(*status, &folder, name);
  if (inode.is_symlink()) inode.link_target = link_target(real);
  inode.is_common = is_common(path_of(inode));
  if (status->st_dev != folder.status.st_dev)
    inode.is_on_all_nodes = status->st_dev == working_device_ || is_on_network(real);
  by_number_[{status->st_dev, status->st_ino}] = &inode;
  return folder.entries[name] = &inode;
}

void Originals::read_listing(Inode &folder) {
  const auto now = status_at(source(folder) + "/.");
  if (!now || (folder.listed_version && same_time(*folder.listed_version, now->st_ctim))) return;
  folder.listing = entries_of(source(folder));
  // A change within the file system's tick would leave the time as it is.
  folder.listed_version =
      time(nullptr) > now->st_ctim.tv_sec + 1 ? std::optional(now->st_ctim) : std::nullopt;
}

std::vector<Entry> Originals::list(Inode &folder) {
  if (!folder.is_original)
    return {{".", DT_DIR, folder.status.st_ino}, {"..", DT_DIR, folder.parent->status.st_ino}};
  if (!folder.is_pinned) read_listing(folder);
  if (!folder.is_pinned || folder.is_outdated) return folder.listing;
  // Others may have added and removed files since.
  std::map<std::string, Entry> present;
  for (const Entry &entry : entries_of(source(folder))) present.emplace(entry.name, entry);
  std::vector<Entry> entries;
  for (const Entry &entry : folder.listing)
    if (present.erase(entry.name) > 0 || folder.pinned_names.count(entry.name) > 0) entries.push_back(entry);
  for (const auto &[name, entry] : present)
    if (folder.pinned_names.count(name) > 0 ? folder.entries.count(name) > 0 : !is_hidden(folder, name))
      entries.push_back(entry);
  return entries;
}

Inode *Originals::at(const std::string &path) {
  Inode *inode = &root();
  std::istringstream names(path.substr(1));
  for (std::string name; inode != nullptr && std::getline(names, name, '/');)
    inode = inode->is_folder() ? child(*inode, name, names.eof()) : nullptr;
  return inode;
}

Inode *Originals::now_at(const std::string &real) {
  const auto status = status_at(real);
  if (!status) return nullptr;
  Inode *known = identify(*status);
  if (known != nullptr && (known->is_pinned || !is_in_place(*known) || path_of(*known) == real)) return known;
  Inode *folder = real != "/" ? now_at(parent_of(real)) : nullptr;
  Inode *inode = folder != nullptr && folder->is_folder() ? child(*folder, name_of(real), true) : nullptr;
  return inode != nullptr && same_inode(inode->status, *status) ? inode : nullptr;
}

Inode *Originals::identify(const struct stat &status) const {
  const auto found = by_number_.find({status.st_dev, status.st_ino});
  return found != by_number_.end() ? found->second : nullptr;
}

void Originals::disguise(const std::string &location, Inode &inode) {
  const auto status = status_at(location);
  refuse_if(!status, errno);
  by_number_[{status->st_dev, status->st_ino}] = &inode;
  board_.disguised[board_.slot_of(status->st_ino)] = true;
  disguise(inode);
}

void Originals::remove_disguised(const std::string &location) {
  if (const auto status = status_at(location)) by_number_.erase({status->st_dev, status->st_ino});
  unlink(location.c_str());
}

void Originals::replicate(Inode &inode, const std::string &target, bool with_contents) {
  const bool is_real = !inode.is_outdated;
  const std::string from = is_real && !inode.is_copied ? source(inode) : inode.stand_in;
  if (inode.is_folder()) {
    refuse_if(mkdir(target.c_str(), 0700) != 0 && errno != EEXIST, errno);
  } else if (inode.is_symlink()) {
    succeeded(symlink(inode.link_target.c_str(), target.c_str()));
  } else if (inode.is_file() && with_contents && inode.status.st_size > 0) {
    // The copy that should have been made in time was not.
    refuse_if(!is_real && !inode.is_copied, ENOSPC);
    scratch_.require_room(inode.status.st_blocks * 512);
    copy_contents(from, target);
  } else {
    const Descriptor empty(succeeded(open(target.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)));
    [[maybe_unused]] const int too_large = ftruncate(empty, inode.status.st_size);
  }
  if (!inode.is_symlink()) {
    copy_attributes(from, target);
    [[maybe_unused]] const int not_owner = chown(target.c_str(), inode.status.st_uid, inode.status.st_gid);
    chmod(target.c_str(), inode.status.st_mode);
  }
  const std::array<timespec, 2> times{inode.status.st_atim, inode.status.st_mtim};
  utimensat(AT_FDCWD, target.c_str(), times.data(), AT_SYMLINK_NOFOLLOW);
  disguise(target, inode);
}

std::string Originals::location(Inode &inode, bool with_contents) {
  if (!inode.is_outdated && is_in_place(inode)) return source(inode);
  with_contents = with_contents && inode.is_file();
  if (!inode.stand_in.empty() && (inode.is_copied || !with_contents)) return inode.stand_in;
  pin(inode);
  const std::string fresh = scratch_.new_location();
  try {
    replicate(inode, fresh, with_contents);
  } catch (const std::system_error &error) {
    unlink(fresh.c_str());
    throw Divergence(scratch_trouble(scratch_, path_of(inode), error.code().message()));
  }
  inode.is_copied = with_contents;
  return inode.stand_in = fresh;
}

void Originals::pin(Inode &inode) {
  if (inode.is_pinned) return;
  if (inode.is_folder()) read_listing(inode);
  if (struct stat now{}; !inode.is_symlink() && stat(source(inode).c_str(), &now) == 0) inode.status = now;
  inode.is_pinned = true;
  disguise(inode);
}

void Originals::pin_name(Inode &folder, const std::string &name) {
  pin(folder);
  child(folder, name, true);
  folder.pinned_names.insert(name);
}

void Originals::hold(Inode &inode) {
  if (inode.held >= 0 || inode.is_outdated) return;
  pin(inode);
  if (!inode.is_symlink()) inode.held = Descriptor(open(source(inode).c_str(), O_PATH | O_CLOEXEC));
  if (inode.held < 0) {
    if (inode.is_folder())
      for (const Entry &entry : list(inode))
        if (Inode *inner = entry.name != "." && entry.name != ".." ? child(inode, entry.name, true) : nullptr)
          hold(*inner);
    outdate(inode, true);
  }
  ++board_.generation;
}

void Originals::outdate(Inode &inode, bool with_contents) {
  if (inode.is_outdated) return;
  pin(inode);
  with_contents = with_contents && inode.is_file();
  if (inode.stand_in.empty() || (with_contents && !inode.is_copied)) {
    const std::string fresh = scratch_.new_location();
    try {
      replicate(inode, fresh, with_contents);
      inode.stand_in = fresh;
      inode.is_copied = with_contents;
    } catch (const std::system_error &) {
      unlink(fresh.c_str());
    }
  }
  inode.is_outdated = true;
  inode.held = Descriptor();
  ++board_.generation;
}

void Originals::drop_copy(Inode &inode) {
  if (!std::exchange(inode.is_copied, false)) return;
  remove_disguised(std::exchange(inode.stand_in, ""));
  ++board_.generation;
}

} // namespace pintcast
// NOLINTEND(misc-no-recursion)
