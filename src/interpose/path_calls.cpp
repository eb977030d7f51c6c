// The C library's functions that take a path. Those that open a file or list a folder have files of their
// own.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <utime.h>

using namespace pintcast;

// OwnCalls ends the recursion, and the macros take whole lists of arguments.
// NOLINTBEGIN(misc-no-recursion, bugprone-macro-parentheses)

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

/// Defines a function that passes the location of its parameter `path` on.
#define ROUTE(Result, function, parameters, arguments, folder, follow, intent)                               \
  PINTCAST_INTERPOSED Result function parameters {                                                           \
    const auto call = [&](const char *at) { return PINTCAST_NEXT(function) arguments; };                     \
    return routed({folder, path, follow}, intent, call);                                                     \
  }
#define FOLLOWS ((flags & AT_SYMLINK_NOFOLLOW) == 0)

// clang-format off
ROUTE(int, stat, (const char *path, struct stat *out), (at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, stat64, (const char *path, struct stat64 *out), (at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, lstat, (const char *path, struct stat *out), (at, out), AT_FDCWD, false, Intent::look)
ROUTE(int, lstat64, (const char *path, struct stat64 *out), (at, out), AT_FDCWD, false, Intent::look)
ROUTE(int, fstatat, (int in, const char *path, struct stat *out, int flags), (in, at, out, flags), in, FOLLOWS, Intent::look)
ROUTE(int, fstatat64, (int in, const char *path, struct stat64 *out, int flags), (in, at, out, flags), in, FOLLOWS, Intent::look)
ROUTE(int, statx, (int in, const char *path, int flags, unsigned mask, struct statx *out), (in, at, flags, mask, out), in, FOLLOWS, Intent::look)
// Programs built before glibc 2.33 call these instead.
// NOLINTBEGIN(bugprone-reserved-identifier)
ROUTE(int, __xstat, (int abi, const char *path, struct stat *out), (abi, at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, __xstat64, (int abi, const char *path, struct stat64 *out), (abi, at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, __lxstat, (int abi, const char *path, struct stat *out), (abi, at, out), AT_FDCWD, false, Intent::look)
ROUTE(int, __lxstat64, (int abi, const char *path, struct stat64 *out), (abi, at, out), AT_FDCWD, false, Intent::look)
ROUTE(int, __fxstatat, (int abi, int in, const char *path, struct stat *out, int flags), (abi, in, at, out, flags), in, FOLLOWS, Intent::look)
ROUTE(int, __fxstatat64, (int abi, int in, const char *path, struct stat64 *out, int flags), (abi, in, at, out, flags), in, FOLLOWS, Intent::look)
// NOLINTEND(bugprone-reserved-identifier)
ROUTE(int, statfs, (const char *path, struct statfs *out), (at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, statvfs, (const char *path, struct statvfs *out), (at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, statvfs64, (const char *path, struct statvfs64 *out), (at, out), AT_FDCWD, true, Intent::look)
ROUTE(int, access, (const char *path, int mode), (at, mode), AT_FDCWD, true, Intent::look)
ROUTE(int, eaccess, (const char *path, int mode), (at, mode), AT_FDCWD, true, Intent::look)
ROUTE(int, euidaccess, (const char *path, int mode), (at, mode), AT_FDCWD, true, Intent::look)
ROUTE(int, faccessat, (int in, const char *path, int mode, int flags), (in, at, mode, flags), in, FOLLOWS, Intent::look)
ROUTE(ssize_t, readlink, (const char *path, char *out, size_t size), (at, out, size), AT_FDCWD, false, Intent::look)
ROUTE(ssize_t, readlinkat, (int in, const char *path, char *out, size_t size), (in, at, out, size), in, false, Intent::look)
ROUTE(ssize_t, getxattr, (const char *path, const char *key, void *out, size_t size), (at, key, out, size), AT_FDCWD, true, Intent::look)
ROUTE(ssize_t, lgetxattr, (const char *path, const char *key, void *out, size_t size), (at, key, out, size), AT_FDCWD, false, Intent::look)
ROUTE(ssize_t, listxattr, (const char *path, char *out, size_t size), (at, out, size), AT_FDCWD, true, Intent::look)
ROUTE(ssize_t, llistxattr, (const char *path, char *out, size_t size), (at, out, size), AT_FDCWD, false, Intent::look)
ROUTE(int, execv, (const char *path, char *const *words), (at, words), AT_FDCWD, true, Intent::look)

ROUTE(int, chmod, (const char *path, mode_t mode), (at, mode), AT_FDCWD, true, Intent::annotate)
ROUTE(int, fchmodat, (int in, const char *path, mode_t mode, int flags), (in, at, mode, flags), in, FOLLOWS, Intent::annotate)
ROUTE(int, chown, (const char *path, uid_t user, gid_t group), (at, user, group), AT_FDCWD, true, Intent::annotate)
ROUTE(int, fchownat, (int in, const char *path, uid_t user, gid_t group, int flags), (in, at, user, group, flags), in, FOLLOWS, Intent::annotate)
ROUTE(int, utime, (const char *path, const utimbuf *times), (at, times), AT_FDCWD, true, Intent::annotate)
ROUTE(int, utimes, (const char *path, const timeval times[2]), (at, times), AT_FDCWD, true, Intent::annotate)
ROUTE(int, utimensat, (int in, const char *path, const timespec times[2], int flags), (in, at, times, flags), in, FOLLOWS, Intent::annotate)
ROUTE(int, setxattr, (const char *path, const char *key, const void *value, size_t size, int how), (at, key, value, size, how), AT_FDCWD, true, Intent::annotate)

ROUTE(int, mkdir, (const char *path, mode_t mode), (at, mode), AT_FDCWD, false, Intent::create)
ROUTE(int, mkdirat, (int in, const char *path, mode_t mode), (in, at, mode), in, false, Intent::create)
ROUTE(int, mkfifo, (const char *path, mode_t mode), (at, mode), AT_FDCWD, false, Intent::create)
ROUTE(int, symlink, (const char *target, const char *path), (target, at), AT_FDCWD, false, Intent::create)
ROUTE(int, symlinkat, (const char *target, int in, const char *path), (target, in, at), in, false, Intent::create)
ROUTE(int, truncate, (const char *path, off_t length), (at, length), AT_FDCWD, true, Intent::edit)
ROUTE(int, truncate64, (const char *path, off64_t length), (at, length), AT_FDCWD, true, Intent::edit)
ROUTE(int, unlink, (const char *path), (at), AT_FDCWD, false, Intent::remove_file)
ROUTE(int, rmdir, (const char *path), (at), AT_FDCWD, false, Intent::remove_folder)
ROUTE(int, unlinkat, (int in, const char *path, int flags), (in, at, flags), in, false, (flags & AT_REMOVEDIR) != 0 ? Intent::remove_folder : Intent::remove_file)
// clang-format on

PINTCAST_INTERPOSED int execve(const char *path, char *const *words, char *const *variables) {
  if (current_role() == nullptr) return PINTCAST_NEXT(execve)(path, words, variables);
  return routed({AT_FDCWD, path, true}, Intent::look, [&](const char *at) {
    return PINTCAST_NEXT(execve)(at, words, with_role(variables).data());
  });
}

PINTCAST_INTERPOSED int remove(const char *path) {
  if (current_role() == nullptr) return PINTCAST_NEXT(remove)(path);
  const int result = unlink(path);
  return result != 0 && errno == EISDIR ? rmdir(path) : result;
}

PINTCAST_INTERPOSED int renameat2(int from_in, const char *from, int to_in, const char *to, unsigned flags) {
  if (files_are_routed() && (flags & ~RENAME_NOREPLACE) != 0) {
    // As on the file systems that cannot exchange names.
    errno = EINVAL;
    return -1;
  }
  return move_file({from_in, from, false}, {to_in, to, false}, flags == 0,
                   [&](const char *old, const char *fresh) {
                     return PINTCAST_NEXT(renameat2)(from_in, old, to_in, fresh, flags);
                   });
}

PINTCAST_INTERPOSED int renameat(int from_in, const char *from, int to_in, const char *to) {
  return renameat2(from_in, from, to_in, to, 0);
}

PINTCAST_INTERPOSED int rename(const char *from, const char *to) {
  return renameat2(AT_FDCWD, from, AT_FDCWD, to, 0);
}

PINTCAST_INTERPOSED int linkat(int from_in, const char *from, int to_in, const char *to, int flags) {
  const Name source{from_in, from, (flags & AT_SYMLINK_FOLLOW) != 0};
  // The file can be changed under its new name.
  return routed(source, Intent::edit, [&](const char *old) {
    return routed({to_in, to, false}, Intent::create, [&](const char *fresh) {
      return PINTCAST_NEXT(linkat)(from_in, old, to_in, fresh, flags);
    });
  });
}

PINTCAST_INTERPOSED int link(const char *from, const char *to) {
  return linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

PINTCAST_INTERPOSED int chdir(const char *path) {
  if (!needs_route({AT_FDCWD, path, true}, Intent::look)) return PINTCAST_NEXT(chdir)(path);
  // A relative path must not be followed twice.
  const Place place = place_of(*current_role(), {AT_FDCWD, path, true});
  return routed({AT_FDCWD, place.path.empty() ? path : place.path.c_str(), true}, Intent::look,
                [](const char *at) { return PINTCAST_NEXT(chdir)(at); });
}

namespace {

char *hand_out(const std::string &path, char *out, std::size_t size) {
  if (out == nullptr) return strdup(path.c_str());
  if (path.size() < size) return static_cast<char *>(std::memcpy(out, path.c_str(), path.size() + 1));
  errno = ERANGE;
  return nullptr;
}

} // namespace

PINTCAST_INTERPOSED char *getcwd(char *out, size_t size) {
  if (!in_later_group()) return PINTCAST_NEXT(getcwd)(out, size);
  return hand_out(path_of_descriptor(*current_role(), AT_FDCWD), out, size);
}

PINTCAST_INTERPOSED char *realpath(const char *path, char *out) {
  const Name name{AT_FDCWD, path, true};
  if (files_are_routed() && needs_route(name, Intent::look))
    if (const Place place = place_of(*current_role(), name); place.exists() && !place.shared)
      return hand_out(place.path.empty() ? "/" : place.path, out, PATH_MAX);
  return routed(name, Intent::look, [&](const char *at) { return PINTCAST_NEXT(realpath)(at, out); });
}

// What _FORTIFY_SOURCE makes of these two.
// NOLINTBEGIN(bugprone-reserved-identifier)
PINTCAST_INTERPOSED char *__getcwd_chk(char *out, size_t size, size_t room) {
  return getcwd(out, std::min(size, room));
}
PINTCAST_INTERPOSED char *__realpath_chk(const char *path, char *out, size_t) { return realpath(path, out); }
// NOLINTEND(bugprone-reserved-identifier)

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(misc-no-recursion, bugprone-macro-parentheses)
