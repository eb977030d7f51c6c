#include "interpose/open_files.hpp"

#include "interpose/disk.hpp"

#include <atomic>
#include <filesystem>
#include <map>
#include <mutex>
#include <unistd.h>

// NOLINTBEGIN(misc-no-recursion): OwnCalls keeps this library from routing its own calls.
namespace pintcast {
namespace {

struct OpenFile {
  Place place;
  int flags;

  bool may_write() const { return (flags & O_ACCMODE) != O_RDONLY; }
};

/// Closing is not watched, so an entry may be stale.
struct OpenFiles {
  std::recursive_mutex mutex;
  std::map<int, OpenFile> by_descriptor;
};

OpenFiles &open_files() {
  static auto *const files = new OpenFiles;
  return *files;
}

/// Spares most writes the lock.
std::atomic<bool> any_write_awaited = false;

/// Drops the entries that are stale, and those for which `visit` returns true.
void visit_open_files(const std::function<bool(int, OpenFile &)> &visit) {
  const OwnCalls own;
  const std::lock_guard lock(open_files().mutex);
  auto &files = open_files().by_descriptor;
  bool awaited = false;
  for (auto entry = files.begin(); entry != files.end();) {
    struct stat status {};
    if (fstat(entry->first, &status) != 0 || !same_inode(status, entry->second.place.status) ||
        visit(entry->first, entry->second)) {
      entry = files.erase(entry);
    } else {
      awaited = awaited || entry->second.may_write();
      ++entry;
    }
  }
  any_write_awaited = awaited;
}

bool reopen(int descriptor, const std::string &location, int flags) {
  const Descriptor fresh(open(location.c_str(), (flags & ~(O_CREAT | O_EXCL | O_TRUNC)) | O_CLOEXEC));
  const int inherited = (fcntl(descriptor, F_GETFD) & FD_CLOEXEC) != 0 ? O_CLOEXEC : 0;
  return fresh >= 0 && lseek(fresh, lseek(descriptor, 0, SEEK_CUR), SEEK_SET) >= 0 &&
         dup3(fresh, descriptor, inherited) >= 0;
}

/// The claim comes before the look, so the first group either sees it or has kept the file already.
void claim_original(const Role &role, int descriptor, Place &place) {
  for (;;) {
    lay_claim(descriptor, Claim::later_group_reads);
    const Place now = role.view().beneath().find(place.origin, false);
    if (fstat(descriptor, &place.status) != 0 || !now.is_file() || same_inode(now.status, place.status))
      return;
    if (!reopen(descriptor, now.location, O_RDONLY) && errno != ENOENT) return;
  }
}

void watch_descriptor(const Role &role, int descriptor, Place place, int flags) {
  const bool later = in_later_group();
  const OwnCalls own;
  if (later)
    claim_original(role, descriptor, place);
  else
    lay_claim(descriptor, Claim::first_group_may_write);
  const std::lock_guard lock(open_files().mutex);
  const OpenFile &file = open_files().by_descriptor[descriptor] = {std::move(place), flags};
  if (file.may_write()) any_write_awaited = true;
}

Intent intent_of_open(int flags) {
  if ((flags & O_TMPFILE) == O_TMPFILE || (flags & O_PATH) != 0) return Intent::look;
  if ((flags & O_CREAT) != 0 && (flags & O_EXCL) != 0) return Intent::create;
  if ((flags & O_TRUNC) != 0) return Intent::overwrite;
  return (flags & O_ACCMODE) != O_RDONLY || (flags & O_CREAT) != 0 ? Intent::edit : Intent::look;
}

} // namespace

int open_file(Name name, int flags, bool writes_are_seen, const std::function<int(const char *, int)> &call) {
  const Intent intent = intent_of_open(flags);
  name.follow = (flags & O_NOFOLLOW) == 0 && intent != Intent::create;
  if (!needs_route(name, intent)) return call(name.path, flags);
  const Role &role = *current_role();
  for (;;) {
    const Place place = files_are_routed() ? place_of(role, name) : Place();
    const bool later = in_later_group();
    const bool original = place.is_file() && !place.shared && !(later && role.view().on_top(place));
    // Fortran opens every input for writing too.
    const bool may_only_read = intent == Intent::edit && (flags & O_ACCMODE) == O_RDWR && writes_are_seen &&
                               !opening_for_mpi && place.status.st_size >= large_file_bytes;
    if (!original || (intent != Intent::look && !may_only_read)) {
      const bool missing = files_are_routed() && !place.exists() && !place.shared && (flags & O_CREAT) == 0;
      if (missing && !later) return call(name.path, flags);
      const Route way = route(name, missing ? Intent::look : intent);
      if (!way.location.empty()) return call(way.location.c_str(), flags);
      errno = way.error;
      return -1;
    }
    const int descriptor =
        later ? call(place.location.c_str(), flags & ~(O_ACCMODE | O_CREAT)) : call(name.path, flags);
    if (descriptor >= 0) watch_descriptor(role, descriptor, place, flags);
    if (descriptor >= 0 || place_of(role, name).location == place.location) return descriptor;
  }
}

void adopt_open_files() {
  std::vector<int> descriptors;
  std::error_code unknown;
  for (const auto &entry : std::filesystem::directory_iterator("/proc/self/fd", unknown))
    descriptors.push_back(std::stoi(entry.path().filename()));
  const bool later = in_later_group();
  for (const int descriptor : descriptors) {
    struct stat status {};
    if (descriptor <= STDERR_FILENO || fstat(descriptor, &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_nlink == 0)
      continue;
    const std::string path = path_of_descriptor(*current_role(), descriptor);
    open_file({AT_FDCWD, path.c_str(), true}, fcntl(descriptor, F_GETFL), true,
              [&](const char *at, int flags) {
                const OwnCalls own;
                return !later || (at == path && flags == fcntl(descriptor, F_GETFL)) ||
                               reopen(descriptor, at, flags)
                           ? descriptor
                           : -1;
              });
  }
}

bool before_write(int descriptor) {
  if (!any_write_awaited || current_role() == nullptr) return true;
  const std::lock_guard lock(open_files().mutex);
  if (open_files().by_descriptor.count(descriptor) == 0) return true;
  std::string path;
  const bool later = in_later_group();
  const Role &role = *current_role();
  visit_open_files([&](int number, const OpenFile &file) {
    if (number != descriptor || !file.may_write()) return false;
    path = later ? file.place.path : path_of_descriptor(role, number);
    return !later;
  });
  if (path.empty()) return true;
  const Route way = route({AT_FDCWD, path.c_str(), false}, Intent::edit);
  if (way.error != 0) errno = way.error;
  return way.error == 0;
}

void before_change_of(const Place &file) {
  int writer = -1;
  visit_open_files([&](int descriptor, const OpenFile &open) {
    if (open.may_write() && open.place.path == file.path) writer = descriptor;
    return false;
  });
  before_write(writer);
}

void move_descriptors(const Place &file, const std::string &location) {
  visit_open_files([&](int descriptor, const OpenFile &open) {
    return open.place.origin == file.origin && reopen(descriptor, location, open.flags);
  });
}

void release_files() {
  if (!in_later_group()) return;
  const Role &role = *current_role();
  visit_open_files([&](int descriptor, OpenFile &file) {
    claim_original(role, descriptor, file.place);
    return false;
  });
}

} // namespace pintcast
// NOLINTEND(misc-no-recursion)
