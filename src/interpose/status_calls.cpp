// The C library's functions that give a file's status. In a later group a file keeps its number, its links
// and its times, whichever copy stands for it.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <sys/sysmacros.h>

using namespace pintcast;

static_assert(sizeof(struct stat) == sizeof(struct stat64), "The launcher needs a 64-bit system");

// NOLINTBEGIN(bugprone-macro-parentheses): the macros take whole lists of arguments.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

namespace {

bool is_disguised(ino_t inode) { return sees_view() && own_board()->disguised[own_board()->slot_of(inode)]; }

int corrected(int result, void *out) {
  auto &status = *static_cast<struct stat *>(out);
  if (result != 0 || !is_disguised(status.st_ino)) return result;
  if (const Answer answer = ask({Verb::identify, {}, 0, 0, {}, &status});
      answer.way == Way::settled && answer.error == 0)
    status = answer.status;
  return result;
}

template <class Call>
int look_at(const Name &name, Call call) {
  return name.path != nullptr && name.path[0] == '\0' ? call(name.path) : routed({Verb::look, name}, call);
}

} // namespace

#define GIVES_STATUS(function, parameters, arguments, folder, follow)                                        \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    return look_at({folder, path, follow},                                                                   \
                   [&](const char *at) { return corrected(PINTCAST_NEXT(function) arguments, out); });       \
  }
#define GIVES_STATUS_OF_DESCRIPTOR(function, parameters, arguments)                                          \
  PINTCAST_INTERPOSED int function parameters { return corrected(PINTCAST_NEXT(function) arguments, out); }
#define FOLLOWS ((flags & AT_SYMLINK_NOFOLLOW) == 0)

// clang-format off
GIVES_STATUS(stat, (const char *path, struct stat *out), (at, out), AT_FDCWD, true)
GIVES_STATUS(stat64, (const char *path, struct stat64 *out), (at, out), AT_FDCWD, true)
GIVES_STATUS(lstat, (const char *path, struct stat *out), (at, out), AT_FDCWD, false)
GIVES_STATUS(lstat64, (const char *path, struct stat64 *out), (at, out), AT_FDCWD, false)
GIVES_STATUS(fstatat, (int in, const char *path, struct stat *out, int flags), (in, at, out, flags), in, FOLLOWS)
GIVES_STATUS(fstatat64, (int in, const char *path, struct stat64 *out, int flags), (in, at, out, flags), in, FOLLOWS)
GIVES_STATUS_OF_DESCRIPTOR(fstat, (int file, struct stat *out), (file, out))
GIVES_STATUS_OF_DESCRIPTOR(fstat64, (int file, struct stat64 *out), (file, out))
// NOLINTBEGIN(bugprone-reserved-identifier): programs built before glibc 2.33 call these instead.
GIVES_STATUS(__xstat, (int abi, const char *path, struct stat *out), (abi, at, out), AT_FDCWD, true)
GIVES_STATUS(__xstat64, (int abi, const char *path, struct stat64 *out), (abi, at, out), AT_FDCWD, true)
GIVES_STATUS(__lxstat, (int abi, const char *path, struct stat *out), (abi, at, out), AT_FDCWD, false)
GIVES_STATUS(__lxstat64, (int abi, const char *path, struct stat64 *out), (abi, at, out), AT_FDCWD, false)
GIVES_STATUS(__fxstatat, (int abi, int in, const char *path, struct stat *out, int flags), (abi, in, at, out, flags), in, FOLLOWS)
GIVES_STATUS(__fxstatat64, (int abi, int in, const char *path, struct stat64 *out, int flags), (abi, in, at, out, flags), in, FOLLOWS)
GIVES_STATUS_OF_DESCRIPTOR(__fxstat, (int abi, int file, struct stat *out), (abi, file, out))
GIVES_STATUS_OF_DESCRIPTOR(__fxstat64, (int abi, int file, struct stat64 *out), (abi, file, out))
// NOLINTEND(bugprone-reserved-identifier)
// clang-format on

PINTCAST_INTERPOSED int statx(int in, const char *path, int flags, unsigned mask, struct statx *out) {
  return look_at({in, path, FOLLOWS}, [&](const char *at) {
    const int result = PINTCAST_NEXT(statx)(in, at, flags, mask, out);
    struct stat status {};
    if (result != 0 || !is_disguised(out->stx_ino) ||
        corrected(static_cast<int>(syscall(SYS_newfstatat, in, at, &status,
                                           flags & (AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW))),
                  &status) != 0)
      return result;
    const auto time_of = [](const timespec &time) {
      return statx_timestamp{time.tv_sec, static_cast<std::uint32_t>(time.tv_nsec), 0};
    };
    out->stx_dev_major = major(status.st_dev);
    out->stx_dev_minor = minor(status.st_dev);
    out->stx_ino = status.st_ino;
    out->stx_nlink = status.st_nlink;
    out->stx_mode = status.st_mode;
    out->stx_size = status.st_size;
    out->stx_mtime = time_of(status.st_mtim);
    out->stx_ctime = time_of(status.st_ctim);
    return result;
  });
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-macro-parentheses)
