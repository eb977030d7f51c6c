// The C library's functions that list a folder. A later group gets its listings from the keeper.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <cstdio>
#include <cstdlib>
#include <dirent.h>
#include <ftw.h>
#include <glob.h>
#include <pthread.h>
#include <sys/mman.h>

using namespace pintcast;

static_assert(sizeof(dirent) == sizeof(dirent64), "The launcher needs a 64-bit system");

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

namespace {

/// Begins with the first readdir(), as the kernel's does.
struct Listing {
  DIR *stream;
  Listing *older;
  /// Null if the kernel's listing holds.
  dirent *entries;
  long count;
  long next;
};

Listing *newest_listing = nullptr;
pthread_mutex_t listings_mutex = PTHREAD_MUTEX_INITIALIZER;

Listing *find_listing(DIR *stream, bool removes) {
  pthread_mutex_lock(&listings_mutex);
  Listing **link = &newest_listing;
  while (*link != nullptr && (*link)->stream != stream) link = &(*link)->older;
  Listing *found = *link;
  if (found != nullptr && removes) *link = found->older;
  pthread_mutex_unlock(&listings_mutex);
  return found;
}

Listing *listing_of(DIR *stream) {
  if (own_group() == Group::none || uses_real_files()) return nullptr;
  if (Listing *known = find_listing(stream, false)) return known;
  auto *listing = static_cast<Listing *>(std::calloc(1, sizeof(Listing)));
  if (listing == nullptr) return nullptr;
  listing->stream = stream;
  if (const Answer answer = route({Verb::list, name_of_descriptor(dirfd(stream))}); answer.descriptor >= 0) {
    void *entries = mmap(nullptr, (answer.number + 1) * sizeof(dirent), PROT_READ | PROT_WRITE, MAP_PRIVATE,
                         answer.descriptor, 0);
    if (entries == MAP_FAILED) _exit(EXIT_FAILURE);
    close(answer.descriptor);
    listing->entries = static_cast<dirent *>(entries);
    listing->count = answer.number;
  }
  pthread_mutex_lock(&listings_mutex);
  listing->older = newest_listing;
  newest_listing = listing;
  pthread_mutex_unlock(&listings_mutex);
  return listing;
}

void forget_listing(DIR *stream) {
  Listing *listing = own_group() != Group::none ? find_listing(stream, true) : nullptr;
  if (listing != nullptr && listing->entries != nullptr)
    munmap(listing->entries, (listing->count + 1) * sizeof(dirent));
  std::free(listing);
}

bool has_own_entries(const Listing *listing) { return listing != nullptr && listing->entries != nullptr; }

using Filter = int (*)(const dirent *);
using Order = int (*)(const dirent **, const dirent **);

/// Closes the stream.
int scan(DIR *stream, dirent ***found, Filter wanted, Order order) {
  if (stream == nullptr) return -1;
  int count = 0;
  *found = nullptr;
  while (const dirent *entry = readdir(stream)) {
    if (wanted != nullptr && wanted(entry) == 0) continue;
    auto **const longer = static_cast<dirent **>(std::realloc(*found, (count + 1) * sizeof(void *)));
    void *copy = std::malloc(entry->d_reclen);
    if (longer == nullptr || copy == nullptr) std::abort();
    (*found = longer)[count++] = static_cast<dirent *>(std::memcpy(copy, entry, entry->d_reclen));
  }
  closedir(stream);
  if (order != nullptr && count > 0)
    qsort_r(
        *found, count, sizeof(void *),
        [](const void *first, const void *second, void *by) {
          return (*static_cast<Order *>(by))(static_cast<const dirent **>(const_cast<void *>(first)),
                                             static_cast<const dirent **>(const_cast<void *>(second)));
        },
        &order);
  return count;
}

struct Walk {
  int (*visit)(const char *, const struct stat *, int, FTW *);
  int (*visit_simply)(const char *, const struct stat *, int);
  int flags;
  dev_t device;
  std::array<char, PATH_MAX> path;

  bool has(int flag) const { return (flags & flag) != 0; }
  int report(const struct stat &status, int kind, FTW where) const {
    return visit != nullptr ? visit(path.data(), &status, kind, &where)
                            : visit_simply(path.data(), &status, kind);
  }
};

int walk_from(Walk &walk, FTW where) { // NOLINT(misc-no-recursion): folders nest.
  struct stat status {};
  if ((walk.has(FTW_PHYS) ? lstat : stat)(walk.path.data(), &status) != 0) {
    const bool dangles = lstat(walk.path.data(), &status) == 0;
    return where.level == 0 && !dangles
               ? -1
               : walk.report(status, dangles && walk.visit != nullptr ? FTW_SLN : FTW_NS, where);
  }
  if (where.level == 0) walk.device = status.st_dev;
  if (walk.has(FTW_MOUNT) && status.st_dev != walk.device) return 0;
  if (!S_ISDIR(status.st_mode)) return walk.report(status, S_ISLNK(status.st_mode) ? FTW_SL : FTW_F, where);
  DIR *stream = opendir(walk.path.data());
  if (stream == nullptr) return walk.report(status, FTW_DNR, where);
  int result = walk.has(FTW_DEPTH) ? 0 : walk.report(status, FTW_D, where);
  const std::size_t length = std::strlen(walk.path.data());
  const auto is = [&](int action) { return walk.has(FTW_ACTIONRETVAL) && result == action; };
  for (const dirent *entry = nullptr; result == 0 && (entry = readdir(stream)) != nullptr;
       walk.path[length] = '\0') {
    if (std::strcmp(entry->d_name, ".") == 0 || std::strcmp(entry->d_name, "..") == 0) continue;
    (void)std::snprintf(walk.path.data() + length, walk.path.size() - length, "/%s", entry->d_name);
    result = walk_from(walk, {static_cast<int>(length) + 1, where.level + 1});
    if (is(FTW_SKIP_SUBTREE)) result = 0;
  }
  closedir(stream);
  if (is(FTW_SKIP_SIBLINGS)) result = 0;
  return result == 0 && walk.has(FTW_DEPTH) ? walk.report(status, FTW_DP, where) : result;
}

int walk_tree(const char *root, Walk walk) {
  std::size_t length = strnlen(root, walk.path.size() - 1);
  while (length > 1 && root[length - 1] == '/') --length;
  std::memcpy(walk.path.data(), root, length);
  const char *slash = std::strrchr(walk.path.data(), '/');
  const int result =
      walk_from(walk, {slash != nullptr ? static_cast<int>(slash + 1 - walk.path.data()) : 0, 0});
  return walk.has(FTW_ACTIONRETVAL) && (result == FTW_SKIP_SUBTREE || result == FTW_SKIP_SIBLINGS) ? 0
                                                                                                   : result;
}

/// The first group walks by the C library, so the keeper lists the folders beforehand.
void note_tree(const char *root) {
  if (own_group() == Group::first && !uses_real_files()) ask({Verb::list, {AT_FDCWD, root}, O_DIRECTORY});
}

} // namespace

PINTCAST_INTERPOSED DIR *opendir(const char *path) {
  return routed(
      {Verb::look, {AT_FDCWD, path}},
      [](const char *at, const Answer &) { return PINTCAST_NEXT(opendir)(at); },
      [](DIR *stream) { return stream == nullptr || PINTCAST_NEXT(closedir)(stream) == 0; });
}

PINTCAST_INTERPOSED dirent *readdir(DIR *stream) {
  Listing *listing = listing_of(stream);
  if (has_own_entries(listing))
    return listing->next < listing->count ? &listing->entries[listing->next++] : nullptr;
  // A plain run would not find pintcast's hidden files.
  for (;;)
    if (dirent *entry = PINTCAST_NEXT(readdir)(stream);
        entry == nullptr || listing == nullptr ||
        std::strncmp(entry->d_name, ".pintcast-", std::strlen(".pintcast-")) != 0)
      return entry;
}

PINTCAST_INTERPOSED dirent64 *readdir64(DIR *stream) { return reinterpret_cast<dirent64 *>(readdir(stream)); }

PINTCAST_INTERPOSED int readdir_r(DIR *stream, dirent *out, dirent **result) {
  const dirent *entry = readdir(stream);
  *result = entry != nullptr ? static_cast<dirent *>(std::memcpy(
                                   out, entry, offsetof(dirent, d_name) + std::strlen(entry->d_name) + 1))
                             : nullptr;
  return 0;
}

PINTCAST_INTERPOSED long telldir(DIR *stream) {
  const Listing *listing = listing_of(stream);
  return has_own_entries(listing) ? listing->next : PINTCAST_NEXT(telldir)(stream);
}

PINTCAST_INTERPOSED void seekdir(DIR *stream, long position) {
  Listing *listing = listing_of(stream);
  has_own_entries(listing) ? void(listing->next = position) : PINTCAST_NEXT(seekdir)(stream, position);
}

PINTCAST_INTERPOSED void rewinddir(DIR *stream) {
  forget_listing(stream);
  PINTCAST_NEXT(rewinddir)(stream);
}

PINTCAST_INTERPOSED int closedir(DIR *stream) {
  forget_listing(stream);
  return PINTCAST_NEXT(closedir)(stream);
}

// The C library's own versions of the rest would not come through the functions above.

PINTCAST_INTERPOSED int scandir(const char *path, dirent ***found, Filter wanted, Order order) {
  if (own_group() == Group::none) return PINTCAST_NEXT(scandir)(path, found, wanted, order);
  return scan(opendir(path), found, wanted, order);
}

PINTCAST_INTERPOSED int scandirat(int in, const char *path, dirent ***found, Filter wanted, Order order) {
  if (own_group() == Group::none) return PINTCAST_NEXT(scandirat)(in, path, found, wanted, order);
  const int folder = openat(in, path, O_RDONLY | O_NONBLOCK | O_DIRECTORY | O_CLOEXEC);
  return folder < 0 ? -1 : scan(fdopendir(folder), found, wanted, order);
}

PINTCAST_INTERPOSED int glob(const char *pattern, int flags, int (*on_error)(const char *, int),
                             glob_t *found) {
  if (own_group() != Group::none && (flags & GLOB_ALTDIRFUNC) == 0) {
    flags |= GLOB_ALTDIRFUNC;
    found->gl_opendir = [](const char *path) -> void * { return opendir(path); };
    found->gl_readdir = [](void *stream) { return readdir(static_cast<DIR *>(stream)); };
    found->gl_closedir = [](void *stream) { closedir(static_cast<DIR *>(stream)); };
    found->gl_stat = stat;
    found->gl_lstat = lstat;
  }
  return PINTCAST_NEXT(glob)(pattern, flags, on_error, found);
}

PINTCAST_INTERPOSED int nftw(const char *root, int (*visit)(const char *, const struct stat *, int, FTW *),
                             int most, int flags) {
  if (sees_view() && (flags & FTW_CHDIR) == 0) return walk_tree(root, {visit, nullptr, flags, 0, {}});
  note_tree(root);
  return PINTCAST_NEXT(nftw)(root, visit, most, flags);
}

PINTCAST_INTERPOSED int ftw(const char *root, int (*visit)(const char *, const struct stat *, int),
                            int most) {
  if (sees_view()) return walk_tree(root, {nullptr, visit, 0, 0, {}});
  note_tree(root);
  return PINTCAST_NEXT(ftw)(root, visit, most);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

// The forms for large files are the same functions on a 64-bit system.
asm(R"(
  .globl readdir64_r, scandir64, scandirat64, glob64, nftw64, ftw64
  .set readdir64_r, readdir_r
  .set scandir64, scandir
  .set scandirat64, scandirat
  .set glob64, glob
  .set nftw64, nftw
  .set ftw64, ftw
)");
