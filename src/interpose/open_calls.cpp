// The C library's functions that open or write a file.
#include "interpose/next.hpp"
#include "interpose/open_files.hpp"

#include <aio.h>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>
#include <unistd.h>

using namespace pintcast;

// OwnCalls ends the recursion, and the macros take whole lists of arguments.
// NOLINTBEGIN(misc-no-recursion, bugprone-macro-parentheses)

namespace {

int open_at(int folder, const char *path, int flags, mode_t mode) {
  return open_file({folder, path, true}, flags, true,
                   [&](const char *at, int how) { return PINTCAST_NEXT(openat64)(folder, at, how, mode); });
}

/// A stream writes from inside the C library, where it cannot be seen.
FILE *open_stream(const char *path, const char *mode, const std::function<FILE *(const char *)> &call) {
  const std::string_view letters(mode, std::strcspn(mode, ","));
  const auto has = [&](char letter) { return letters.find(letter) != std::string_view::npos; };
  const int access = has('+') ? O_RDWR : has('r') ? O_RDONLY : O_WRONLY;
  const int flags = access | (has('r') ? 0 : O_CREAT) | (has('w') ? O_TRUNC : 0) | (has('x') ? O_EXCL : 0);
  FILE *stream = nullptr;
  open_file({AT_FDCWD, path, true}, flags, false, [&](const char *at, int) {
    stream = call(at);
    return stream != nullptr ? fileno(stream) : -1;
  });
  return stream;
}

/// Tries random letters for the XXXXXX that precede the suffix, until `create` finds the name free.
int create_unique(char *pattern, int suffix, const std::function<int()> &create) {
  constexpr std::string_view blanks = "XXXXXX";
  constexpr std::string_view letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
  const std::size_t start = std::strlen(pattern) - blanks.size() - suffix;
  errno = EINVAL;
  if (start > std::strlen(pattern) || std::string_view(pattern + start, blanks.size()) != blanks) return -1;
  for (std::random_device random;;) {
    for (std::size_t i = 0; i < blanks.size(); ++i) pattern[start + i] = letters[random() % letters.size()];
    if (const int result = create(); result >= 0 || errno != EEXIST) return result;
  }
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

#define OPENS(function, parameters, folder)                                                                  \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    va_list rest;                                                                                            \
    va_start(rest, flags);                                                                                   \
    const mode_t mode =                                                                                      \
        (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;               \
    va_end(rest);                                                                                            \
    return open_at(folder, path, flags, mode);                                                               \
  }
#define MEANS(Result, function, parameters, meaning)                                                         \
  PINTCAST_INTERPOSED Result function parameters { return meaning; }
#define OPENS_STREAM(function, parameters, arguments)                                                        \
  MEANS(FILE *, function, parameters,                                                                        \
        open_stream(path, mode, [&](const char *at) { return PINTCAST_NEXT(function) arguments; }))
#define WRITES(Result, function, parameters, arguments, descriptor, failure)                                 \
  MEANS(Result, function, parameters,                                                                        \
        before_write(descriptor) ? PINTCAST_NEXT(function) arguments : (failure))

// clang-format off
OPENS(open, (const char *path, int flags, ...), AT_FDCWD)
OPENS(open64, (const char *path, int flags, ...), AT_FDCWD)
OPENS(openat, (int in, const char *path, int flags, ...), in)
OPENS(openat64, (int in, const char *path, int flags, ...), in)
// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of them.
MEANS(int, __open_2, (const char *path, int flags), open_at(AT_FDCWD, path, flags, 0))
MEANS(int, __open64_2, (const char *path, int flags), open_at(AT_FDCWD, path, flags, 0))
MEANS(int, __openat_2, (int in, const char *path, int flags), open_at(in, path, flags, 0))
MEANS(int, __openat64_2, (int in, const char *path, int flags), open_at(in, path, flags, 0))
// NOLINTEND(bugprone-reserved-identifier)
MEANS(int, creat, (const char *path, mode_t mode), open_at(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC, mode))
MEANS(int, creat64, (const char *path, mode_t mode), creat(path, mode))
OPENS_STREAM(fopen, (const char *path, const char *mode), (at, mode))
OPENS_STREAM(fopen64, (const char *path, const char *mode), (at, mode))
OPENS_STREAM(freopen, (const char *path, const char *mode, FILE *old), (at, mode, old))
OPENS_STREAM(freopen64, (const char *path, const char *mode, FILE *old), (at, mode, old))

MEANS(int, mkstemp, (char *pattern), mkostemps(pattern, 0, 0))
MEANS(int, mkstemp64, (char *pattern), mkostemps(pattern, 0, 0))
MEANS(int, mkostemp, (char *pattern, int flags), mkostemps(pattern, 0, flags))
MEANS(int, mkostemp64, (char *pattern, int flags), mkostemps(pattern, 0, flags))
MEANS(int, mkstemps, (char *pattern, int suffix), mkostemps(pattern, suffix, 0))
MEANS(int, mkstemps64, (char *pattern, int suffix), mkostemps(pattern, suffix, 0))

WRITES(ssize_t, write, (int to, const void *bytes, size_t size), (to, bytes, size), to, -1)
WRITES(ssize_t, pwrite, (int to, const void *bytes, size_t size, off_t at), (to, bytes, size, at), to, -1)
WRITES(ssize_t, pwrite64, (int to, const void *bytes, size_t size, off64_t at), (to, bytes, size, at), to, -1)
WRITES(ssize_t, writev, (int to, const iovec *parts, int count), (to, parts, count), to, -1)
WRITES(ssize_t, pwritev, (int to, const iovec *parts, int count, off_t at), (to, parts, count, at), to, -1)
WRITES(ssize_t, sendfile, (int to, int from, off_t *at, size_t size), (to, from, at, size), to, -1)
WRITES(int, ftruncate, (int file, off_t length), (file, length), file, -1)
WRITES(int, ftruncate64, (int file, off64_t length), (file, length), file, -1)
WRITES(int, aio_write, (aiocb *task), (task), task->aio_fildes, -1)
WRITES(int, dup, (int file), (file), file, -1)
WRITES(int, flock, (int file, int how), (file, how), (how & LOCK_EX) != 0 ? file : -1, -1)
WRITES(FILE *, fdopen, (int file, const char *mode), (file, mode), file, nullptr)
#define MAPS_FOR_WRITING ((access & PROT_WRITE) != 0 && (how & MAP_SHARED) != 0 ? file : -1)
WRITES(void *, mmap64, (void *start, size_t size, int access, int how, int file, off64_t at), (start, size, access, how, file, at), MAPS_FOR_WRITING, MAP_FAILED)
WRITES(void *, mmap, (void *start, size_t size, int access, int how, int file, off_t at), (start, size, access, how, file, at), MAPS_FOR_WRITING, MAP_FAILED)
// clang-format on

PINTCAST_INTERPOSED int mkostemps(char *pattern, int suffix, int flags) {
  if (current_role() == nullptr) return PINTCAST_NEXT(mkostemps)(pattern, suffix, flags);
  return create_unique(pattern, suffix,
                       [&] { return open_at(AT_FDCWD, pattern, flags | O_RDWR | O_CREAT | O_EXCL, 0600); });
}

PINTCAST_INTERPOSED char *mkdtemp(char *pattern) {
  if (current_role() == nullptr) return PINTCAST_NEXT(mkdtemp)(pattern);
  return create_unique(pattern, 0, [&] { return mkdir(pattern, 0700); }) == 0 ? pattern : nullptr;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(misc-no-recursion, bugprone-macro-parentheses)
