// The C library's functions on an open file that need care: those that can change or lock a file that is open
// for reading only, and writes that find the scratch folder full.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <cstdarg>
#include <cstdio>
#include <stdio_ext.h>
#include <sys/file.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/xattr.h>

using namespace pintcast;

// NOLINTBEGIN(bugprone-macro-parentheses): the macros take whole lists of arguments.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

namespace {

/// A later group's file that is open for writing is its own already.
Answer route_descriptor(Verb verb, int descriptor, int flags = 0) {
  if (uses_real_files() || (sees_view() && !is_read_only(descriptor))) return {};
  return route({verb, name_of_descriptor(descriptor), flags});
}

bool found_no_room() { return (errno == ENOSPC || errno == EDQUOT) && sees_view(); }

template <class Write>
ssize_t write_with_room(int descriptor, Write write) {
  for (;;)
    if (const ssize_t result = write();
        result >= 0 || !found_no_room() || ask({Verb::make_room, name_of_descriptor(descriptor)}).error != 0)
      return result;
}

/// A stream writes from inside the C library, and forgets what it could not write. The group goes on without
/// it.
bool is_written_off(FILE *stream, int result) {
  if (!sees_view() || stream == nullptr || (result == 0 && ferror(stream) == 0) || !found_no_room())
    return false;
  clearerr(stream);
  return ask({Verb::lose, name_of_descriptor(fileno(stream))}).error == 0;
}

template <class Call>
int control(int descriptor, int command, void *argument, Call call) {
  const bool asks = command == F_GETLK || command == F_OFD_GETLK;
  const bool sets =
      command == F_SETLK || command == F_SETLKW || command == F_OFD_SETLK || command == F_OFD_SETLKW;
  if ((!asks && !sets) || route_descriptor(Verb::lock, descriptor).way != Way::settled) return call();
  short &type = static_cast<struct flock *>(argument)->l_type;
  if (asks) type = F_UNLCK;
  return type == F_WRLCK ? call() : 0;
}

} // namespace

/// `by_path` is the same call on the location `at`.
#define ANNOTATES(function, parameters, arguments, by_path, path_arguments)                                  \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    const Answer answer = route_descriptor(Verb::annotate, file);                                            \
    const char *at = answer.text.data();                                                                     \
    return answer.way == Way::as_made   ? PINTCAST_NEXT(function) arguments                                  \
           : answer.way == Way::settled ? result_of<int>(answer)                                             \
                                        : PINTCAST_NEXT(by_path) path_arguments;                             \
  }
#define WRITES(function, parameters, arguments)                                                              \
  PINTCAST_INTERPOSED ssize_t function parameters {                                                          \
    return write_with_room(file, [&] { return PINTCAST_NEXT(function) arguments; });                         \
  }
#define RESIZES(function)                                                                                    \
  PINTCAST_INTERPOSED int function(int file, off_t length) {                                                 \
    if (sees_view()) ask({Verb::resize, name_of_descriptor(file)});                                          \
    return PINTCAST_NEXT(function)(file, length);                                                            \
  }
#define CONTROLS(function)                                                                                   \
  PINTCAST_INTERPOSED int function(int file, int command, ...) {                                             \
    va_list rest;                                                                                            \
    va_start(rest, command);                                                                                 \
    void *argument = va_arg(rest, void *);                                                                   \
    va_end(rest);                                                                                            \
    return control(file, command, argument,                                                                  \
                   [&] { return PINTCAST_NEXT(function)(file, command, argument); });                        \
  }

// clang-format off
ANNOTATES(fchmod, (int file, mode_t mode), (file, mode), chmod, (at, mode))
ANNOTATES(fchown, (int file, uid_t user, gid_t group), (file, user, group), chown, (at, user, group))
ANNOTATES(futimens, (int file, const timespec times[2]), (file, times), utimensat, (AT_FDCWD, at, times, 0))
ANNOTATES(futimes, (int file, const timeval times[2]), (file, times), utimes, (at, times))
ANNOTATES(fsetxattr, (int file, const char *key, const void *value, size_t size, int how), (file, key, value, size, how), setxattr, (at, key, value, size, how))
ANNOTATES(fremovexattr, (int file, const char *key), (file, key), removexattr, (at, key))
WRITES(write, (int file, const void *bytes, size_t size), (file, bytes, size))
WRITES(pwrite, (int file, const void *bytes, size_t size, off_t at), (file, bytes, size, at))
WRITES(pwrite64, (int file, const void *bytes, size_t size, off64_t at), (file, bytes, size, at))
WRITES(writev, (int file, const iovec *parts, int count), (file, parts, count))
WRITES(pwritev, (int file, const iovec *parts, int count, off_t at), (file, parts, count, at))
RESIZES(ftruncate)
RESIZES(ftruncate64)
CONTROLS(fcntl)
CONTROLS(fcntl64)
// clang-format on

PINTCAST_INTERPOSED int flock(int file, int how) {
  // The ranks of a group may exclude each other by it, so they get a file of their own to do so.
  const Answer answer = route_descriptor(Verb::lock, file, (how & LOCK_EX) != 0 ? O_EXCL : 0);
  return answer.way == Way::settled ? result_of<int>(answer) : PINTCAST_NEXT(flock)(file, how);
}

PINTCAST_INTERPOSED size_t fwrite(const void *items, size_t size, size_t count, FILE *stream) {
  const size_t written = PINTCAST_NEXT(fwrite)(items, size, count, stream);
  return written < count && size > 0 && is_written_off(stream, EOF) ? count : written;
}

PINTCAST_INTERPOSED int fflush(FILE *stream) {
  const int result = PINTCAST_NEXT(fflush)(stream);
  return is_written_off(stream, result) ? 0 : result;
}

PINTCAST_INTERPOSED int fclose(FILE *stream) {
  // An error of an earlier write has left no errno to go by.
  if (sees_view() && __fwriting(stream) != 0 && (PINTCAST_NEXT(fflush)(stream) != 0 || ferror(stream) != 0))
    ask({Verb::lose, name_of_descriptor(fileno(stream))});
  return PINTCAST_NEXT(fclose)(stream);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-macro-parentheses)
