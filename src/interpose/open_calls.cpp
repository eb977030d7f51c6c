// The C library's functions that open a file.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <spawn.h>
#include <sys/random.h>

using namespace pintcast;

// NOLINTBEGIN(bugprone-macro-parentheses): the macros take whole lists of arguments.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

namespace {

Question question_to_open(int folder, const char *path, int flags, mode_t mode) {
  const bool is_exclusive = (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
  const bool may_change = (flags & O_ACCMODE) != O_RDONLY || (flags & (O_CREAT | O_TRUNC)) != 0;
  const Verb verb = (flags & O_PATH) != 0 ? Verb::look : may_change ? Verb::open : Verb::read;
  return {verb,
          {path != nullptr && path[0] == '\0' ? AT_FDCWD : folder, path,
           (flags & O_NOFOLLOW) == 0 && !is_exclusive},
          flags,
          mode & 07777};
}

/// Whether the keeper has made the file, or found it, where the call is to open it.
bool is_prepared(const Answer &answer) { return answer.way != Way::as_made && answer.way != Way::common; }

int with_final_mode(int descriptor, const Answer &answer) {
  if (descriptor >= 0 && is_prepared(answer) && answer.number != 0)
    syscall(SYS_fchmod, descriptor, answer.number & 07777);
  return descriptor;
}

/// `call` takes a path and flags.
template <class Call>
int open_file(int folder, const char *path, int flags, mode_t mode, Call call) {
  return routed(
      question_to_open(folder, path, flags, mode),
      [&](const char *at, const Answer &answer) {
        if (own_group() == Group::later && uses_real_files() && (flags & O_ACCMODE) == O_WRONLY &&
            (flags & O_CREAT) == 0) {
          const Answer draft = ask({Verb::open_draft, {AT_FDCWD, at}});
          return draft.descriptor >= 0 ? draft.descriptor : result_of<int>(draft);
        }
        return with_final_mode(call(at, is_prepared(answer) ? flags & ~O_EXCL : flags), answer);
      },
      [](int descriptor) { return descriptor < 0 || close(descriptor) == 0; });
}

/// glibc takes the kind of access from the first letter.
int flags_of_stream(const char *mode) {
  const auto has = [&](char letter) { return std::memchr(mode, letter, std::strcspn(mode, ",")) != nullptr; };
  const int access = has('+') ? O_RDWR : mode[0] == 'r' ? O_RDONLY : O_WRONLY;
  const int creation = mode[0] == 'w' ? O_CREAT | O_TRUNC : mode[0] == 'a' ? O_CREAT | O_APPEND : 0;
  return creation != 0 || mode[0] == 'r' ? access | creation | (has('x') ? O_EXCL : 0) : O_PATH;
}

/// `call` takes a path and a mode. Without a path, `old` is opened anew.
template <class Call>
FILE *open_stream(const char *path, const char *mode, FILE *old, Call call) {
  Question question = question_to_open(AT_FDCWD, path, flags_of_stream(mode), 0666);
  if (path == nullptr && old != nullptr) question.name = name_of_descriptor(fileno(old));
  return routed(
      question,
      [&](const char *at, const Answer &answer) {
        if (answer.way == Way::as_made) return call(path, mode);
        std::array<char, 64> letters{};
        for (std::size_t from = 0, to = 0; mode[from] != '\0' && to + 1 < letters.size(); ++from)
          if (mode[from] != 'x' || !is_prepared(answer)) letters[to++] = mode[from];
        FILE *stream = call(at, letters.data());
        if (stream != nullptr) with_final_mode(fileno(stream), answer);
        return stream;
      },
      [&](FILE *stream) {
        return old == nullptr && (stream == nullptr || PINTCAST_NEXT(fclose)(stream) == 0);
      });
}

/// `as_made` is the C library's own function. A later group instead tries random letters for the XXXXXX that
/// precede the suffix, until `create` finds the name free.
template <class AsMade, class Create>
int create_unique(char *pattern, int suffix, AsMade as_made, Create create) {
  if (!sees_view()) {
    if (!uses_real_files()) route({Verb::make_unique, {AT_FDCWD, pattern, false}});
    return as_made();
  }
  constexpr std::size_t blanks = 6;
  const char *const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789";
  const std::size_t start = std::strlen(pattern) - blanks - suffix;
  if (start > std::strlen(pattern) || std::strncmp(pattern + start, "XXXXXX", blanks) != 0)
    return errno = EINVAL, -1;
  for (std::array<unsigned char, blanks> chance{}; getrandom(chance.data(), blanks, 0) > 0;) {
    for (std::size_t i = 0; i < blanks; ++i) pattern[start + i] = letters[chance[i] % std::strlen(letters)];
    if (const int result = create(); result >= 0 || errno != EEXIST) return result;
  }
  return -1;
}

} // namespace

#define OPENS(function, parameters, arguments, folder)                                                       \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    va_list rest;                                                                                            \
    va_start(rest, flags);                                                                                   \
    const mode_t mode =                                                                                      \
        (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;               \
    va_end(rest);                                                                                            \
    return open_file(folder, path, flags, mode,                                                              \
                     [&](const char *at, int how) { return PINTCAST_NEXT(function) arguments; });            \
  }
#define OPENS_WITH(function, parameters, arguments, folder, flags, mode)                                     \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    return open_file(folder, path, flags, mode, [&](const char *at, [[maybe_unused]] int how) {              \
      return PINTCAST_NEXT(function) arguments;                                                              \
    });                                                                                                      \
  }
#define OPENS_STREAM(function, parameters, arguments, old)                                                   \
  PINTCAST_INTERPOSED FILE *function parameters {                                                            \
    return open_stream(path, mode, old,                                                                      \
                       [&](const char *at, const char *how) { return PINTCAST_NEXT(function) arguments; });  \
  }
#define OPENS_UNIQUE(function, parameters, arguments, suffix, flags)                                         \
  PINTCAST_INTERPOSED int function parameters {                                                              \
    return create_unique(                                                                                    \
        pattern, suffix, [&] { return PINTCAST_NEXT(function) arguments; },                                  \
        [&] { return open(pattern, (flags) | O_RDWR | O_CREAT | O_EXCL, 0600); });                           \
  }

// clang-format off
OPENS(open, (const char *path, int flags, ...), (at, how, mode), AT_FDCWD)
OPENS(open64, (const char *path, int flags, ...), (at, how, mode), AT_FDCWD)
OPENS(openat, (int in, const char *path, int flags, ...), (in, at, how, mode), in)
OPENS(openat64, (int in, const char *path, int flags, ...), (in, at, how, mode), in)
// NOLINTBEGIN(bugprone-reserved-identifier): what _FORTIFY_SOURCE makes of them.
OPENS_WITH(__open_2, (const char *path, int flags), (at, how), AT_FDCWD, flags, 0)
OPENS_WITH(__open64_2, (const char *path, int flags), (at, how), AT_FDCWD, flags, 0)
OPENS_WITH(__openat_2, (int in, const char *path, int flags), (in, at, how), in, flags, 0)
OPENS_WITH(__openat64_2, (int in, const char *path, int flags), (in, at, how), in, flags, 0)
// NOLINTEND(bugprone-reserved-identifier)
OPENS_WITH(creat, (const char *path, mode_t mode), (at, mode), AT_FDCWD, O_WRONLY | O_CREAT | O_TRUNC, mode)
OPENS_WITH(creat64, (const char *path, mode_t mode), (at, mode), AT_FDCWD, O_WRONLY | O_CREAT | O_TRUNC, mode)
OPENS_WITH(truncate, (const char *path, off_t length), (at, length), AT_FDCWD, length == 0 ? O_WRONLY | O_TRUNC : O_RDWR, 0)
OPENS_WITH(truncate64, (const char *path, off64_t length), (at, length), AT_FDCWD, length == 0 ? O_WRONLY | O_TRUNC : O_RDWR, 0)
OPENS_STREAM(fopen, (const char *path, const char *mode), (at, how), nullptr)
OPENS_STREAM(fopen64, (const char *path, const char *mode), (at, how), nullptr)
OPENS_STREAM(freopen, (const char *path, const char *mode, FILE *old), (at, how, old), old)
OPENS_STREAM(freopen64, (const char *path, const char *mode, FILE *old), (at, how, old), old)
OPENS_UNIQUE(mkstemp, (char *pattern), (pattern), 0, 0)
OPENS_UNIQUE(mkstemp64, (char *pattern), (pattern), 0, 0)
OPENS_UNIQUE(mkostemp, (char *pattern, int flags), (pattern, flags), 0, flags)
OPENS_UNIQUE(mkostemp64, (char *pattern, int flags), (pattern, flags), 0, flags)
OPENS_UNIQUE(mkstemps, (char *pattern, int suffix), (pattern, suffix), suffix, 0)
OPENS_UNIQUE(mkstemps64, (char *pattern, int suffix), (pattern, suffix), suffix, 0)
OPENS_UNIQUE(mkostemps, (char *pattern, int suffix, int flags), (pattern, suffix, flags), suffix, flags)
OPENS_UNIQUE(mkostemps64, (char *pattern, int suffix, int flags), (pattern, suffix, flags), suffix, flags)
// clang-format on

PINTCAST_INTERPOSED char *mkdtemp(char *pattern) {
  const auto as_made = [&] { return PINTCAST_NEXT(mkdtemp)(pattern) != nullptr ? 0 : -1; };
  return create_unique(pattern, 0, as_made, [&] { return mkdir(pattern, 0700); }) == 0 ? pattern : nullptr;
}

/// The C library's own would make its file in the real /tmp.
PINTCAST_INTERPOSED FILE *tmpfile() {
  if (!sees_view()) return PINTCAST_NEXT(tmpfile)();
  std::array<char, 32> name{"/tmp/tmpfXXXXXX"};
  const int file = mkstemp(name.data());
  return file >= 0 && unlink(name.data()) == 0 ? fdopen(file, "w+") : nullptr;
}
PINTCAST_INTERPOSED FILE *tmpfile64() __attribute__((alias("tmpfile")));

/// The child opens the file from inside the C library, so it is prepared now.
PINTCAST_INTERPOSED int posix_spawn_file_actions_addopen(posix_spawn_file_actions_t *actions, int number,
                                                         const char *path, int flags, mode_t mode) {
  const Answer answer = route(question_to_open(AT_FDCWD, path, flags, mode));
  // The failure is for posix_spawn() to report.
  const char *at = answer.way == Way::as_made ? path : answer.way == Way::settled ? "" : answer.text.data();
  return PINTCAST_NEXT(posix_spawn_file_actions_addopen)(actions, number, at,
                                                         is_prepared(answer) ? flags & ~O_EXCL : flags, mode);
}

/// The loader finds the caller's own search path by the return address, so this must end in a jump.
PINTCAST_INTERPOSED void *dlopen(const char *path, int flags) {
  static thread_local std::array<char, PATH_MAX> location;
  const auto find = [](const char *given) __attribute__((noinline)) {
    if (!sees_view() || given == nullptr || std::strchr(given, '/') == nullptr || given[0] == '$')
      return given;
    const Answer answer = route({Verb::read, {AT_FDCWD, given}});
    if (answer.way == Way::as_made) return given;
    if (answer.way == Way::settled) return "/no such library";
    // Under its real path, the loader knows a library that it has already.
    location = answer.text;
    return static_cast<const char *>(location.data());
  };
  return PINTCAST_NEXT(dlopen)(find(path), flags);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
// NOLINTEND(bugprone-macro-parentheses)
