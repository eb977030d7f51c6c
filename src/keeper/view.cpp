#include "keeper/view.hpp"

#include <algorithm>
#include <dirent.h>

// NOLINTBEGIN(misc-no-recursion): folders nest.
namespace pintcast {
namespace {

/// Puts the names in `path` on the stack, the first one last.
void push_names(const std::string &path, std::vector<std::string> &stack) {
  const auto bottom = static_cast<std::ptrdiff_t>(stack.size());
  for (std::size_t start = 0, end = 0; start < path.size(); start = end + 1) {
    end = std::min(path.find('/', start), path.size());
    if (end > start) stack.insert(stack.begin() + bottom, path.substr(start, end - start));
  }
}

/// How many of the names after /proc make one of the links that lead to an open file or a folder.
std::size_t length_of_magic_link(const std::vector<std::string> &stack) {
  const auto name = [&](std::size_t i) { return i < stack.size() ? stack[stack.size() - 1 - i] : ""; };
  return name(1) == "cwd" || name(1) == "root" ? 2 : name(1) == "fd" && !name(2).empty() ? 3 : 0;
}

} // namespace

std::string magic_link(pid_t process, int folder) {
  return "/proc/" + std::to_string(process) + (folder == AT_FDCWD ? "/cwd" : "/fd/" + std::to_string(folder));
}

const View::Version &View::version_of(const Inode &inode) const {
  static const Version unchanged;
  const auto found = versions_.find(&inode);
  return found != versions_.end() ? found->second : unchanged;
}

Inode *View::parent_of(const Inode &inode) const {
  return version_of(inode).parent != nullptr ? version_of(inode).parent : inode.parent;
}

long View::links_of(const Inode &inode) const {
  return static_cast<long>(inode.status.st_nlink) + version_of(inode).added_links;
}

std::string View::own_location(const Inode &inode) const { return version_of(inode).location; }

std::map<std::string, std::string> View::own_files() const {
  std::map<std::string, std::string> files;
  for (const auto &[inode, version] : versions_)
    if (inode->is_file() && owns(*inode) && links_of(*inode) > 0) files[path_of(*inode)] = version.location;
  return files;
}

bool View::has_changed(const Inode &folder) const { return version_of(folder).modified.has_value(); }

bool View::needs(const Inode &original) const {
  return !owns(original) && (links_of(original) > 0 || original.was_opened);
}

std::string View::path_of(const Inode &inode) const {
  const Version &version = version_of(inode);
  const std::string &name = version.parent != nullptr ? version.name : inode.name;
  return parent_of(inode) == nullptr ? name : joined(path_of(*parent_of(inode)), name);
}

std::string View::path_of(const Place &place) const {
  return place.folder != nullptr ? joined(path_of(*place.folder), place.name) : path_of(*place.inode);
}

Inode *View::child(Inode &folder, const std::string &name, bool afresh) {
  refuse_if(name.size() > NAME_MAX, ENAMETOOLONG);
  const auto &own = version_of(folder).entries;
  if (const auto entry = own.find(name); entry != own.end()) return entry->second;
  return originals_.child(folder, name, afresh);
}

Inode *View::behind(const std::string &magic_link) {
  struct stat status {};
  if (stat(magic_link.c_str(), &status) != 0) return nullptr;
  if (Inode *known = originals_.identify(status)) return known;
  const std::string real = link_target(magic_link);
  if (real.empty() || real[0] != '/' || status.st_nlink == 0) return nullptr;
  if (Inode *original = originals_.now_at(real)) return original;
  // The first group has replaced it.
  return originals_.at(real);
}

bool View::pass_magic_link(pid_t process, bool follow, std::vector<std::string> &names, Place &place) {
  const std::size_t length = length_of_magic_link(names);
  if (length == 0 || (!follow && names.size() == length)) return false;
  const bool is_own = names.back() == "self" || names.back() == "thread-self";
  std::string link = "/proc/" + (is_own ? std::to_string(process) : names.back());
  for (std::size_t i = 1; i < length; ++i) link += "/" + names[names.size() - 1 - i];
  Inode *meant = behind(link);
  if (meant == nullptr || meant->is_common) return false;
  names.resize(names.size() - length);
  place.folder = nullptr;
  place.inode = meant;
  return true;
}

/// Programs pass on what the kernel has told them, such as the name of a script or of a socket.
void View::pass_scratch_folder(std::vector<std::string> &names, Place &place) {
  for (std::string location = scratch_.path(); !names.empty(); names.pop_back()) {
    location += "/" + names.back();
    const auto status = names.back() != ".." ? status_at(location) : std::nullopt;
    Inode *meant = status ? originals_.identify(*status) : nullptr;
    if (meant == nullptr && status && S_ISSOCK(status->st_mode)) meant = sockets_[location];
    if (meant == nullptr) return;
    place.inode = meant;
    place.folder = links_of(*meant) > 0 ? parent_of(*meant) : nullptr;
    place.name = name_of(path_of(*meant));
  }
}

Place View::find(pid_t process, const Name &name, bool afresh, bool makes_folder) {
  constexpr int most_links = 40;
  const std::string path = name.path;
  Place place;
  place.inode = path[0] == '/' ? &originals_.root() : behind(magic_link(process, name.folder));
  if (place.inode == nullptr || place.inode->is_common) {
    place.common_path = magic_link(process, name.folder) + (path.empty() ? "" : "/" + path);
    return place;
  }
  place.must_be_folder = !path.empty() && path.back() == '/';
  std::vector<std::string> names;
  push_names(path, names);
  for (int links = 0; !names.empty();) {
    refuse_if(place.inode == nullptr, ENOENT);
    refuse_if(!place.inode->is_folder(), ENOTDIR);
    Inode &folder = *place.inode;
    place.name = std::move(names.back());
    names.pop_back();
    place.folder = nullptr;
    if (place.name == ".." && parent_of(folder) != nullptr) place.inode = parent_of(folder);
    if (place.name == ".." || place.name == ".") continue;
    place.folder = &folder;
    place.inode = child(folder, place.name, afresh && names.empty());
    const bool follows = name.follow || place.must_be_folder;

    if (place.inode != nullptr ? place.inode->is_common
                               : names.empty() && !makes_folder && originals_.is_common(path_of(place))) {
      if (path_of(place) == "/proc" && pass_magic_link(process, follows, names, place)) continue;
      for (place.common_path = path_of(place); !names.empty(); names.pop_back())
        place.common_path += "/" + names.back();
      return place;
    }
    if (place.inode != nullptr && place.name == name_of(scratch_.path())) pass_scratch_folder(names, place);
    if (place.inode != nullptr && place.inode->is_symlink() && (follows || !names.empty())) {
      refuse_if(++links > most_links, ELOOP);
      push_names(place.inode->link_target, names);
      place.inode = place.inode->link_target[0] == '/' ? &originals_.root() : &folder;
      place.folder = nullptr;
    }
  }
  refuse_if(place.must_be_folder && place.inode != nullptr && !place.inode->is_folder(), ENOTDIR);
  return place;
}

struct stat View::status_of(const Inode &inode, const struct stat &seen) const {
  const Version &version = version_of(inode);
  struct stat status = inode.is_pinned && !owns(inode) ? inode.status : seen;
  status.st_dev = inode.status.st_dev;
  status.st_ino = inode.status.st_ino;
  status.st_nlink = std::max(0L, links_of(inode));
  if (version.modified) status.st_mtim = status.st_ctim = *version.modified;
  return status;
}

std::vector<Entry> View::list(Inode &folder) {
  std::vector<Entry> entries;
  auto own = version_of(folder).entries;
  const auto add_own = [&](const std::string &name, const Inode *inode) {
    if (inode != nullptr)
      entries.push_back(
          {name, static_cast<unsigned char>(IFTODT(inode->status.st_mode)), inode->status.st_ino});
  };
  for (const Entry &entry : originals_.list(folder))
    if (const auto changed = own.extract(entry.name))
      add_own(entry.name, changed.mapped());
    else
      entries.push_back(entry);
  for (const auto &[name, inode] : own) add_own(name, inode);
  return entries;
}

std::string View::location(Inode &inode, bool with_contents) {
  return owns(inode) ? own_location(inode) : originals_.location(inode, with_contents);
}

std::string View::new_location(Inode &folder, const std::string &name, bool for_file) {
  if (!for_file) return scratch_.new_location();
  if (!agreed_location.empty()) return std::exchange(agreed_location, "");
  // Files keep their names and their neighbours, for the libraries that $ORIGIN finds.
  std::string &store = versions_[&folder].store;
  if (store.empty() || status_at(joined(store, name))) {
    const std::string fresh = scratch_.new_location();
    succeeded(mkdir(fresh.c_str(), 0700));
    originals_.disguise(fresh, folder);
    store = fresh;
  }
  return joined(store, name);
}

void View::make_own(Inode &inode, bool with_contents) {
  Inode *folder = parent_of(inode) != nullptr ? parent_of(inode) : &originals_.root();
  const std::string name = name_of(path_of(inode));
  // The name now stays with this file, whatever others put in its place.
  if (child(*folder, name, false) == &inode) versions_[folder].entries[name] = &inode;
  std::string location;
  try {
    location = new_location(*folder, name, inode.is_file());
    // On another node of the group, it may have been made already.
    status_at(location) ? originals_.disguise(location, inode)
                        : originals_.replicate(inode, location, with_contents);
  } catch (const std::system_error &error) {
    unlink(location.c_str());
    throw Divergence(scratch_trouble(scratch_, path_of(inode), error.code().message()));
  }
  versions_[&inode].location = location;
}

void View::require_changeable(const Place &place) {
  refuse_if(links_of(*place.folder) <= 0, ENOENT);
  // The first group may have changed the real folder's mode since.
  if (const struct stat &old = place.folder->status; place.folder->is_pinned && !owns(*place.folder) &&
                                                     old.st_uid == geteuid() && (old.st_mode & S_IWUSR) != 0)
    return;
  refuse_if(access(location(*place.folder, false).c_str(), W_OK | X_OK) != 0 && errno != ENOENT, errno);
}

Inode &View::add(const Place &place, const std::string &location) {
  struct stat status = status_at(location).value();
  status.st_dev = place.folder->status.st_dev;
  // Keeps the number apart from those of that device.
  status.st_ino |= ino_t{1} << 62U;
  status.st_nlink = S_ISDIR(status.st_mode) ? 1 : 0;
  Inode &inode = originals_.add(status, place.folder, place.name);
  inode.is_original = false;
  originals_.disguise(location, inode);
  versions_[&inode].location = location;
  bind(place, &inode);
  return inode;
}

Inode &View::make(const Place &place, mode_t mode, const std::string &target) {
  refuse_if(place.inode != nullptr, EEXIST);
  refuse_if(place.must_be_folder && !S_ISDIR(mode), S_ISREG(mode) ? EISDIR : ENOENT);
  require_changeable(place);
  std::string location;
  try {
    location = new_location(*place.folder, place.name, S_ISREG(mode));
    const char *at = location.c_str();
    if (!status_at(location))
      succeeded(S_ISDIR(mode)   ? mkdir(at, 0700)
                : S_ISLNK(mode) ? symlink(target.c_str(), at)
                                : mknod(at, S_ISSOCK(mode) ? S_IFREG : mode, 0));
    if (!S_ISLNK(mode)) chmod(at, mode);
  } catch (const std::system_error &error) {
    if (error.code().value() == EPERM) throw;
    throw Divergence(scratch_trouble(scratch_, path_of(place), error.code().message()));
  }
  Inode &inode = add(place, location);
  inode.link_target = target;
  if (S_ISSOCK(mode)) {
    inode.status.st_mode = mode;
    originals_.remove_disguised(location);
    sockets_[location] = &inode;
  }
  return inode;
}

Inode &View::adopt(const Place &place, const std::string &descriptor_path) {
  refuse_if(place.inode != nullptr, EEXIST);
  require_changeable(place);
  const std::string location = scratch_.new_location();
  succeeded(linkat(AT_FDCWD, descriptor_path.c_str(), AT_FDCWD, location.c_str(), AT_SYMLINK_FOLLOW));
  return add(place, location);
}

void View::bind(const Place &place, Inode *inode) {
  Version &folder = versions_[place.folder];
  folder.entries[place.name] = inode;
  clock_gettime(CLOCK_REALTIME, &folder.modified.emplace());
  originals_.disguise(*place.folder);
  if (inode == nullptr) return;
  Version &version = versions_[inode];
  version.parent = place.folder;
  version.name = place.name;
  ++version.added_links;
  if (inode->is_folder()) ++folder.added_links;
  originals_.disguise(*inode);
}

std::string View::unbind(const Place &place) {
  bind(place, nullptr);
  Version &version = versions_[place.inode];
  --version.added_links;
  originals_.disguise(*place.inode);
  if (!place.inode->is_folder()) return links_of(*place.inode) == 0 ? version.location : "";
  --versions_[place.folder].added_links;
  return "";
}

void View::link(Inode &inode, const Place &place) {
  refuse_if(place.inode != nullptr, EEXIST);
  refuse_if(place.must_be_folder || links_of(inode) <= 0, ENOENT);
  refuse_if(inode.status.st_dev != place.folder->status.st_dev, EXDEV);
  require_changeable(place);
  refuse_if(inode.is_folder(), EPERM);
  bind(place, &inode);
}

void View::require_removable(const Place &place, bool as_folder) {
  refuse_if(place.inode == nullptr, ENOENT);
  refuse_if(place.folder == nullptr, as_folder ? (place.name == ".." ? ENOTEMPTY : EINVAL) : EISDIR);
  require_changeable(place);
  refuse_if(place.inode->is_folder() != as_folder, as_folder ? ENOTDIR : EISDIR);
  refuse_if(as_folder && list(*place.inode).size() > 2, ENOTEMPTY);
}

std::string View::remove(const Place &place, bool as_folder) {
  require_removable(place, as_folder);
  std::string orphan = unbind(place);
  if (as_folder) versions_[place.inode].added_links -= links_of(*place.inode);
  return orphan;
}

std::string View::rename(const Place &from, const Place &to, unsigned flags) {
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  refuse_if((flags & ~(RENAME_EXCHANGE | RENAME_NOREPLACE)) != 0, EINVAL);
  refuse_if(from.folder == nullptr || to.folder == nullptr, EBUSY);
  refuse_if(from.folder->status.st_dev != to.folder->status.st_dev, EXDEV);
  refuse_if(from.inode == nullptr || (exchanges && to.inode == nullptr), ENOENT);
  refuse_if((flags & RENAME_NOREPLACE) != 0 && to.inode != nullptr, EEXIST);
  refuse_if(to.must_be_folder && !from.inode->is_folder(), ENOTDIR);
  for (const Inode *above = to.folder; above != nullptr; above = parent_of(*above))
    refuse_if(above == from.inode, EINVAL);
  for (const Inode *above = from.folder; above != nullptr; above = parent_of(*above))
    refuse_if(above == to.inode, exchanges ? EINVAL : ENOTEMPTY);
  if (from.inode == to.inode) return "";
  require_changeable(from);
  require_changeable(to);
  std::string orphan;
  if (exchanges)
    unbind(to);
  else if (to.inode != nullptr)
    orphan = remove(to, from.inode->is_folder());
  unbind(from);
  bind(to, from.inode);
  if (exchanges) bind(from, to.inode);
  return orphan;
}

std::string View::publish(const std::string &real) {
  const auto status = status_at(real);
  const Place place = find(0, {AT_FDCWD, real.c_str(), false}, true);
  if (!status || place.folder == nullptr) return "";
  if (place.inode != nullptr && (place.inode->is_folder() || same_inode(place.inode->status, *status)))
    return "";
  std::string orphan = place.inode != nullptr && owns(*place.inode) ? unbind(place) : "";
  // An original is kept from what the first group does to it later.
  Inode *inode = originals_.at(real);
  if (inode == nullptr || !same_inode(inode->status, *status)) {
    inode = &originals_.add(*status, nullptr, real);
    inode->link_target = link_target(real);
  }
  versions_[place.folder].entries[place.name] = inode;
  return orphan;
}

} // namespace pintcast
// NOLINTEND(misc-no-recursion)
