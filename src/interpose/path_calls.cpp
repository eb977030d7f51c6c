// The C library's functions that take a path, but for those that open, list, run or give a status.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <cstdio>
#include <cstdlib>
#include <spawn.h>
#include <sys/inotify.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <utime.h>

using namespace pintcast;

// NOLINTBEGIN(bugprone-macro-parentheses): the macros take whole lists of arguments.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

/// Defines a function that makes its call with `at` for its path. The rest is the question to the keeper.
#define ROUTE(Result, function, parameters, arguments, ...)                                                  \
  PINTCAST_INTERPOSED Result function parameters {                                                           \
    return routed({__VA_ARGS__}, [&](const char *at) { return PINTCAST_NEXT(function) arguments; });         \
  }
#define PATH(follow)                                                                                         \
  Name { AT_FDCWD, path, follow }
#define PATH_IN(follow)                                                                                      \
  Name { path != nullptr &&path[0] == '\0' ? AT_FDCWD : in, path, follow }
#define PATH_BY_FLAGS                                                                                        \
  Name { in, path, (flags & AT_SYMLINK_NOFOLLOW) == 0 }

// clang-format off
ROUTE(int, statfs, (const char *path, struct statfs *out), (at, out), Verb::look, PATH(true))
ROUTE(int, statfs64, (const char *path, struct statfs64 *out), (at, out), Verb::look, PATH(true))
ROUTE(int, statvfs, (const char *path, struct statvfs *out), (at, out), Verb::look, PATH(true))
ROUTE(int, statvfs64, (const char *path, struct statvfs64 *out), (at, out), Verb::look, PATH(true))
ROUTE(long, pathconf, (const char *path, int what), (at, what), Verb::look, PATH(true))
ROUTE(int, access, (const char *path, int mode), (at, mode), Verb::look, PATH(true))
ROUTE(int, eaccess, (const char *path, int mode), (at, mode), Verb::look, PATH(true))
ROUTE(int, euidaccess, (const char *path, int mode), (at, mode), Verb::look, PATH(true))
ROUTE(int, faccessat, (int in, const char *path, int mode, int flags), (in, at, mode, flags), Verb::look, PATH_BY_FLAGS)
ROUTE(ssize_t, readlink, (const char *path, char *out, size_t size), (at, out, size), Verb::look, PATH(false))
ROUTE(ssize_t, readlinkat, (int in, const char *path, char *out, size_t size), (in, at, out, size), Verb::look, {in, path, false})
ROUTE(ssize_t, getxattr, (const char *path, const char *key, void *out, size_t size), (at, key, out, size), Verb::look, PATH(true))
ROUTE(ssize_t, lgetxattr, (const char *path, const char *key, void *out, size_t size), (at, key, out, size), Verb::look, PATH(false))
ROUTE(ssize_t, listxattr, (const char *path, char *out, size_t size), (at, out, size), Verb::look, PATH(true))
ROUTE(ssize_t, llistxattr, (const char *path, char *out, size_t size), (at, out, size), Verb::look, PATH(false))
ROUTE(int, inotify_add_watch, (int watcher, const char *path, uint32_t mask), (watcher, at, mask), Verb::look, PATH(true))
ROUTE(int, posix_spawn_file_actions_addchdir_np, (posix_spawn_file_actions_t *actions, const char *path), (actions, at), Verb::look, PATH(true))
// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of them.
ROUTE(ssize_t, __readlink_chk, (const char *path, char *out, size_t size, size_t room), (at, out, size, room), Verb::look, PATH(false))
ROUTE(ssize_t, __readlinkat_chk, (int in, const char *path, char *out, size_t size, size_t room), (in, at, out, size, room), Verb::look, {in, path, false})

ROUTE(int, chmod, (const char *path, mode_t mode), (at, mode), Verb::annotate, PATH(true))
ROUTE(int, lchmod, (const char *path, mode_t mode), (at, mode), Verb::annotate, PATH(false))
ROUTE(int, fchmodat, (int in, const char *path, mode_t mode, int flags), (in, at, mode, flags), Verb::annotate, PATH_BY_FLAGS)
ROUTE(int, chown, (const char *path, uid_t user, gid_t group), (at, user, group), Verb::annotate, PATH(true))
ROUTE(int, lchown, (const char *path, uid_t user, gid_t group), (at, user, group), Verb::annotate, PATH(false))
ROUTE(int, fchownat, (int in, const char *path, uid_t user, gid_t group, int flags), (in, at, user, group, flags), Verb::annotate, PATH_BY_FLAGS)
ROUTE(int, utime, (const char *path, const utimbuf *times), (at, times), Verb::annotate, PATH(true))
ROUTE(int, utimes, (const char *path, const timeval times[2]), (at, times), Verb::annotate, PATH(true))
ROUTE(int, lutimes, (const char *path, const timeval times[2]), (at, times), Verb::annotate, PATH(false))
ROUTE(int, futimesat, (int in, const char *path, const timeval times[2]), (in, path == nullptr && at[0] == '\0' ? path : at, times), Verb::annotate, {in, path != nullptr ? path : "", true})
ROUTE(int, utimensat, (int in, const char *path, const timespec times[2], int flags), (in, at, times, flags), Verb::annotate, PATH_BY_FLAGS)
ROUTE(int, setxattr, (const char *path, const char *key, const void *value, size_t size, int how), (at, key, value, size, how), Verb::annotate, PATH(true))
ROUTE(int, lsetxattr, (const char *path, const char *key, const void *value, size_t size, int how), (at, key, value, size, how), Verb::annotate, PATH(false))
ROUTE(int, removexattr, (const char *path, const char *key), (at, key), Verb::annotate, PATH(true))
ROUTE(int, lremovexattr, (const char *path, const char *key), (at, key), Verb::annotate, PATH(false))

#define NODE(mode) ((mode & S_IFMT) == 0 ? S_IFREG | mode : mode)
ROUTE(int, mkdir, (const char *path, mode_t mode), (at, mode), Verb::make, PATH(false), 0, S_IFDIR | (mode & 07777))
ROUTE(int, mkdirat, (int in, const char *path, mode_t mode), (in, at, mode), Verb::make, PATH_IN(false), 0, S_IFDIR | (mode & 07777))
ROUTE(int, mkfifo, (const char *path, mode_t mode), (at, mode), Verb::make, PATH(false), 0, S_IFIFO | mode)
ROUTE(int, mkfifoat, (int in, const char *path, mode_t mode), (in, at, mode), Verb::make, PATH_IN(false), 0, S_IFIFO | mode)
ROUTE(int, mknod, (const char *path, mode_t mode, dev_t device), (at, mode, device), Verb::make, PATH(false), 0, NODE(mode))
ROUTE(int, mknodat, (int in, const char *path, mode_t mode, dev_t device), (in, at, mode, device), Verb::make, PATH_IN(false), 0, NODE(mode))
ROUTE(int, __xmknod, (int abi, const char *path, mode_t mode, dev_t *device), (abi, at, mode, device), Verb::make, PATH(false), 0, NODE(mode))
// NOLINTEND(bugprone-reserved-identifier)
ROUTE(int, symlink, (const char *target, const char *path), (target, at), Verb::make, PATH(false), 0, S_IFLNK, {AT_FDCWD, target})
ROUTE(int, symlinkat, (const char *target, int in, const char *path), (target, in, at), Verb::make, PATH_IN(false), 0, S_IFLNK, {AT_FDCWD, target})
ROUTE(int, link, (const char *path, const char *to), (at, to), Verb::link, PATH(false), 0, 0, {AT_FDCWD, to, false})
ROUTE(int, linkat, (int in, const char *path, int to_in, const char *to, int flags), (in, at, to_in, to, flags), Verb::link, {in, path, (flags & AT_SYMLINK_FOLLOW) != 0}, 0, 0, {to_in, to, false})
ROUTE(int, renameat, (int in, const char *path, int to_in, const char *to), (in, at, to_in, to), Verb::rename, PATH_IN(false), 0, 0, {to_in, to, false})
ROUTE(int, renameat2, (int in, const char *path, int to_in, const char *to, unsigned flags), (in, at, to_in, to, flags), Verb::rename, PATH_IN(false), static_cast<int>(flags), 0, {to_in, to, false})
ROUTE(int, unlink, (const char *path), (at), Verb::remove_file, PATH(false))
ROUTE(int, rmdir, (const char *path), (at), Verb::remove_folder, PATH(false))
ROUTE(int, unlinkat, (int in, const char *path, int flags), (in, at, flags), (flags & AT_REMOVEDIR) != 0 ? Verb::remove_folder : Verb::remove_file, PATH_IN(false))
// clang-format on

PINTCAST_INTERPOSED int rename(const char *path, const char *to) {
  const int result = routed({Verb::rename, PATH(false), 0, 0, {AT_FDCWD, to, false}},
                            [&](const char *at) { return PINTCAST_NEXT(rename)(at, to); });
  // The other groups do not write pintcast's own files, but the program may look for them.
  if (result == 0 && own_group() == Group::first && uses_real_files()) publish(to);
  return result;
}

/// The same two calls as the C library makes.
PINTCAST_INTERPOSED int remove(const char *path) {
  const int result = unlink(path);
  return result != 0 && errno == EISDIR ? rmdir(path) : result;
}

PINTCAST_INTERPOSED int chdir(const char *path) {
  return routed(
      {Verb::look, PATH(true)}, [](const char *at, const Answer &) { return PINTCAST_NEXT(chdir)(at); },
      [](int result) { return result != 0; });
}

namespace {

/// The path of `name` without links, as this group knows it.
template <class AsMade>
char *own_name(const Name &name, char *out, std::size_t size, AsMade as_made) {
  const Answer answer = sees_view() ? route({Verb::name, name}) : Answer();
  if (answer.way == Way::as_made) return as_made();
  if (answer.error != 0) return result_of<char *>(answer);
  if (out == nullptr) return strdup(answer.text.data());
  if (std::strlen(answer.text.data()) >= size) return errno = ERANGE, nullptr;
  return static_cast<char *>(std::memcpy(out, answer.text.data(), std::strlen(answer.text.data()) + 1));
}

/// Makes `call` with the address that a socket's file has for this group.
template <class Call>
auto at_socket(Verb verb, const sockaddr *address, socklen_t size, Call call) {
  constexpr std::size_t start = offsetof(sockaddr_un, sun_path);
  if (own_group() == Group::none || address == nullptr || size <= start || size > sizeof(sockaddr_un) ||
      address->sa_family != AF_UNIX || reinterpret_cast<const sockaddr_un *>(address)->sun_path[0] == '\0')
    return call(address, size);
  std::array<char, sizeof(sockaddr_un)> path{};
  std::memcpy(path.data(), reinterpret_cast<const char *>(address) + start, size - start);
  return routed(
      {verb, {AT_FDCWD, path.data(), verb == Verb::look}, 0, S_IFSOCK | 0777},
      [&](const char *at, const Answer &answer) {
        if (answer.way == Way::as_made) return call(address, size);
        // The location may be too long for an address.
        sockaddr_un moved{AF_UNIX, {}};
        const char *name = std::strrchr(at, '/');
        int folder = -1;
        if (std::strlen(at) >= sizeof moved.sun_path) {
          const_cast<char *>(at)[name - at] = '\0';
          folder = PINTCAST_NEXT(open)(at, O_PATH | O_CLOEXEC);
          (void)std::snprintf(moved.sun_path, sizeof moved.sun_path, "/proc/self/fd/%d/%s", folder, name + 1);
        } else {
          std::memcpy(moved.sun_path, at, std::strlen(at));
        }
        const auto result = call(reinterpret_cast<sockaddr *>(&moved), sizeof moved);
        if (folder >= 0) close(folder);
        return result;
      },
      [](auto result) { return result < 0; });
}

} // namespace

PINTCAST_INTERPOSED char *getcwd(char *out, size_t size) {
  return own_name({}, out, size, [&] { return PINTCAST_NEXT(getcwd)(out, size); });
}

PINTCAST_INTERPOSED char *get_current_dir_name() {
  return own_name({}, nullptr, 0, [] { return PINTCAST_NEXT(get_current_dir_name)(); });
}

PINTCAST_INTERPOSED char *realpath(const char *path, char *out) {
  const auto as_made = [&](const char *at) { return PINTCAST_NEXT(realpath)(at, out); };
  if (path == nullptr || path[0] == '\0') return as_made(path);
  return own_name(PATH(true), out, PATH_MAX, [&] { return routed({Verb::look, PATH(true)}, as_made); });
}

PINTCAST_INTERPOSED char *canonicalize_file_name(const char *path) { return realpath(path, nullptr); }

// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of them.
PINTCAST_INTERPOSED char *__getcwd_chk(char *out, size_t size, size_t room) {
  return getcwd(out, size < room ? size : room);
}
PINTCAST_INTERPOSED char *__realpath_chk(const char *path, char *out, size_t) { return realpath(path, out); }
// NOLINTEND(bugprone-reserved-identifier)

PINTCAST_INTERPOSED int bind(int socket, const sockaddr *address, socklen_t size) {
  const int result = at_socket(Verb::make, address, size, [&](const sockaddr *at, socklen_t length) {
    return PINTCAST_NEXT(bind)(socket, at, length);
  });
  if (result != 0 && errno == EEXIST) errno = EADDRINUSE;
  return result;
}

PINTCAST_INTERPOSED int connect(int socket, const sockaddr *address, socklen_t size) {
  return at_socket(Verb::look, address, size, [&](const sockaddr *at, socklen_t length) {
    return PINTCAST_NEXT(connect)(socket, at, length);
  });
}

PINTCAST_INTERPOSED ssize_t sendto(int socket, const void *bytes, size_t count, int flags,
                                   const sockaddr *address, socklen_t size) {
  return at_socket(Verb::look, address, size, [&](const sockaddr *at, socklen_t length) {
    return PINTCAST_NEXT(sendto)(socket, bytes, count, flags, at, length);
  });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-macro-parentheses)
