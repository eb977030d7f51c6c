// The C library's functions that list a folder.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <glob.h>
#include <map>
#include <mutex>

using namespace pintcast;

static_assert(sizeof(dirent) == sizeof(dirent64), "The launcher needs a 64-bit system");

namespace {

struct Listing {
  std::vector<dirent> entries;
  std::size_t next = 0;
};

struct Listings {
  std::mutex mutex;
  std::map<DIR *, Listing> by_stream;
};

Listings &listings() {
  static auto *const all = new Listings;
  return *all;
}

dirent entry_for(const std::string &name, const Place &place) {
  dirent entry{};
  entry.d_ino = std::max<ino_t>(place.status.st_ino, 1);
  entry.d_reclen = sizeof entry;
  entry.d_type = IFTODT(place.status.st_mode);
  name.copy(entry.d_name, sizeof entry.d_name - 1);
  return entry;
}

/// The merged listing of a folder, unless the real one holds.
Listing *listing_of(DIR *stream) {
  if (!in_later_group() || !files_are_routed()) return nullptr;
  const Role &role = *current_role();
  const OwnCalls own;
  const std::lock_guard lock(listings().mutex);
  if (const auto known = listings().by_stream.find(stream); known != listings().by_stream.end())
    return &known->second;
  const Place folder = place_of(role, {dirfd(stream), ".", true});
  if (folder.shared || !folder.is_folder()) return nullptr;
  Listing &listing = listings().by_stream[stream];
  listing.entries = {entry_for(".", folder), entry_for("..", folder)};
  for (const Place &place : role.view().list(folder))
    listing.entries.push_back(entry_for(name_of(place.path), place));
  return &listing;
}

void forget_listing(DIR *stream) {
  if (current_role() == nullptr) return;
  const std::lock_guard lock(listings().mutex);
  listings().by_stream.erase(stream);
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

PINTCAST_INTERPOSED DIR *opendir(const char *path) {
  return routed({AT_FDCWD, path, true}, Intent::look,
                [](const char *at) { return PINTCAST_NEXT(opendir)(at); });
}

PINTCAST_INTERPOSED dirent *readdir(DIR *stream) {
  if (Listing *listing = listing_of(stream))
    return listing->next < listing->entries.size() ? &listing->entries[listing->next++] : nullptr;
  for (;;)
    if (dirent *entry = PINTCAST_NEXT(readdir)(stream);
        entry == nullptr || !files_are_routed() || !is_private_name(entry->d_name))
      return entry;
}

PINTCAST_INTERPOSED dirent64 *readdir64(DIR *stream) { return reinterpret_cast<dirent64 *>(readdir(stream)); }

PINTCAST_INTERPOSED void rewinddir(DIR *stream) {
  forget_listing(stream);
  PINTCAST_NEXT(rewinddir)(stream);
}

PINTCAST_INTERPOSED int closedir(DIR *stream) {
  forget_listing(stream);
  return PINTCAST_NEXT(closedir)(stream);
}

// The C library's own scandir() and glob() would not come through the functions above.

PINTCAST_INTERPOSED int scandir(const char *path, dirent ***found, int (*wanted)(const dirent *),
                                int (*order)(const dirent **, const dirent **)) {
  if (!files_are_routed()) return PINTCAST_NEXT(scandir)(path, found, wanted, order);
  DIR *stream = opendir(path);
  if (stream == nullptr) return -1;
  std::vector<dirent *> entries;
  while (const dirent *entry = readdir(stream))
    if (wanted == nullptr || wanted(entry) != 0)
      entries.push_back(
          static_cast<dirent *>(std::memcpy(std::malloc(entry->d_reclen), entry, entry->d_reclen)));
  closedir(stream);
  if (order != nullptr)
    std::stable_sort(entries.begin(), entries.end(),
                     [&](const dirent *a, const dirent *b) { return order(&a, &b) < 0; });
  *found = static_cast<dirent **>(std::calloc(entries.size() + 1, sizeof(void *)));
  std::copy(entries.begin(), entries.end(), *found);
  return static_cast<int>(entries.size());
}

PINTCAST_INTERPOSED int glob(const char *pattern, int flags, int (*on_error)(const char *, int),
                             glob_t *found) {
  if (files_are_routed() && (flags & GLOB_ALTDIRFUNC) == 0) {
    flags |= GLOB_ALTDIRFUNC;
    found->gl_opendir = [](const char *path) -> void * { return opendir(path); };
    found->gl_readdir = [](void *stream) { return readdir(static_cast<DIR *>(stream)); };
    found->gl_closedir = [](void *stream) { closedir(static_cast<DIR *>(stream)); };
    found->gl_stat = stat;
    found->gl_lstat = lstat;
  }
  return PINTCAST_NEXT(glob)(pattern, flags, on_error, found);
}

PINTCAST_INTERPOSED int scandir64(const char *, dirent64 ***, int (*)(const dirent64 *),
                                  int (*)(const dirent64 **, const dirent64 **))
    __attribute__((alias("scandir")));
PINTCAST_INTERPOSED int glob64(const char *, int, int (*)(const char *, int), glob64_t *) noexcept
    __attribute__((alias("glob")));

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
