// The C library's functions that start a command. Whatever environment it is given, it acts for this group.
#include "interpose/next.hpp"
#include "interpose/routing.hpp"

#include <alloca.h>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <spawn.h>
#include <wordexp.h>

using namespace pintcast;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.

namespace {

using Words = char *const *;

std::size_t count_of(Words words) {
  std::size_t count = 0;
  while (words != nullptr && words[count] != nullptr) ++count;
  return count;
}

const char *value_in(const char *entry, const char *name) {
  const std::size_t length = std::strlen(name);
  return std::strncmp(entry, name, length) == 0 && entry[length] == '=' ? entry + length + 1 : nullptr;
}

bool preloads_this_library(const char *value) {
  const char *slash = std::strrchr(own_library(), '/');
  return value != nullptr && std::strstr(value, slash != nullptr ? slash + 1 : own_library()) != nullptr;
}

/// Calls `start` with an environment that has the membership and this library. All is on the stack, since
/// this may be the child of vfork().
template <class Start>
int with_membership(Words variables, Start start) {
  if (own_group() == Group::none) return start(variables);
  const std::size_t count = count_of(variables);
  auto **const all = static_cast<const char **>(alloca((count + 3) * sizeof(char *)));
  const char **end = all;
  const char *preloaded = "";
  for (std::size_t i = 0; i < count; ++i)
    if (const char *value = value_in(variables[i], "LD_PRELOAD"))
      preloaded = value;
    else if (value_in(variables[i], keeper_variable) == nullptr)
      *end++ = variables[i];
  auto *const preload = static_cast<char *>(
      alloca(std::strlen(preloaded) + std::strlen(own_library()) + sizeof "LD_PRELOAD=:"));
  char *rest = stpcpy(preload, "LD_PRELOAD=");
  if (!preloads_this_library(preloaded))
    rest = stpcpy(stpcpy(rest, own_library()), preloaded[0] != '\0' ? ":" : "");
  stpcpy(rest, preloaded);
  *end++ = preload;
  *end++ = membership_entry();
  *end = nullptr;
  return start(const_cast<Words>(all));
}

/// For the functions that pass on the process's own environment from inside the C library.
void restore_membership() {
  if (own_group() == Group::none) return;
  with_membership(environ, [](Words variables) {
    for (; *variables != nullptr; ++variables)
      for (const char *name : {"LD_PRELOAD", keeper_variable}) {
        const char *value = value_in(*variables, name);
        const char *now = value != nullptr ? std::getenv(name) : nullptr;
        if (value != nullptr && (now == nullptr || std::strcmp(now, value) != 0)) setenv(name, value, 1);
      }
    return 0;
  });
}

/// Where PATH leads in a later group's view. Empty if nowhere.
const char *search(const char *file, std::array<char, PATH_MAX> &found) {
  if (std::strchr(file, '/') != nullptr) return file;
  const char *path = std::getenv("PATH");
  for (const char *rest_of_path = path != nullptr ? path : "/bin:/usr/bin"; rest_of_path != nullptr;) {
    const char *const folders = rest_of_path;
    const char *const end = folders + std::strcspn(folders, ":");
    rest_of_path = *end == ':' ? end + 1 : nullptr;
    if (end - folders + std::strlen(file) + 3 > found.size()) continue;
    char *rest = end > folders ? static_cast<char *>(mempcpy(found.data(), folders, end - folders))
                               : stpcpy(found.data(), ".");
    stpcpy(stpcpy(rest, "/"), file);
    if (struct stat status{};
        stat(found.data(), &status) == 0 && S_ISREG(status.st_mode) && access(found.data(), X_OK) == 0)
      return found.data();
  }
  return "";
}

/// `start` takes the program's location and the environment.
template <class Start>
int replace_process(const Name &program, Words variables, Start start) {
  return routed(
      {Verb::run, program},
      [&](const char *at, const Answer &answer) {
        // A static program would not load this library.
        if (answer.descriptor >= 0 && !confine(answer.descriptor)) return -1;
        return with_membership(variables, [&](Words all) { return start(at, all); });
      },
      [](int) { return true; });
}

template <class Spawn>
int spawn(const char *path, Words words, Words variables, Spawn call) {
  const Answer answer = route({Verb::run, {AT_FDCWD, path}});
  if (answer.way == Way::settled) return answer.error;
  const char *at = answer.way == Way::as_made ? path : answer.text.data();
  if (answer.descriptor < 0)
    return with_membership(variables, [&](Words all) { return call(at, words, all); });
  // Only the child must be confined, so a shell does that as it becomes the program.
  close(answer.descriptor);
  const std::size_t count = count_of(words);
  auto **const by_shell = static_cast<const char **>(alloca((count + 5) * sizeof(char *)));
  const std::array<const char *, 5> start{"sh", "-c", R"(exec "$0" "$@")", path, nullptr};
  std::memcpy(by_shell, start.data(), sizeof start);
  if (count > 0) std::memcpy(by_shell + 4, words + 1, count * sizeof(char *));
  return with_membership(variables,
                         [&](Words all) { return call("/bin/sh", const_cast<Words>(by_shell), all); });
}

/// Calls `start` with the words that follow `first`, and with the list after them.
template <class Start>
int with_words(const char *first, va_list rest, Start start) {
  va_list again;
  va_copy(again, rest);
  std::size_t count = 0;
  for (const char *word = first; word != nullptr; word = va_arg(again, const char *)) ++count;
  va_end(again);
  auto **const words = static_cast<const char **>(alloca((count + 1) * sizeof(char *)));
  words[0] = first;
  for (std::size_t i = 1; i <= count; ++i) words[i] = va_arg(rest, const char *);
  return start(const_cast<Words>(words), rest);
}

} // namespace

PINTCAST_INTERPOSED int execve(const char *path, Words words, Words variables) {
  return replace_process({AT_FDCWD, path}, variables,
                         [&](const char *at, Words all) { return PINTCAST_NEXT(execve)(at, words, all); });
}

PINTCAST_INTERPOSED int execvpe(const char *file, Words words, Words variables) {
  std::array<char, PATH_MAX> found;
  return replace_process({AT_FDCWD, sees_view() ? search(file, found) : file}, variables,
                         [&](const char *at, Words all) { return PINTCAST_NEXT(execvpe)(at, words, all); });
}

PINTCAST_INTERPOSED int execveat(int in, const char *path, Words words, Words variables, int flags) {
  return replace_process({in, path}, variables, [&](const char *at, Words all) {
    return static_cast<int>(syscall(SYS_execveat, in, at, words, all, flags));
  });
}

PINTCAST_INTERPOSED int fexecve(int file, Words words, Words variables) {
  return execveat(file, "", words, variables, AT_EMPTY_PATH);
}
PINTCAST_INTERPOSED int execv(const char *path, Words words) { return execve(path, words, environ); }
PINTCAST_INTERPOSED int execvp(const char *file, Words words) { return execvpe(file, words, environ); }

#define TAKES_LIST(function, by_array, variables)                                                            \
  PINTCAST_INTERPOSED int function(const char *path, const char *first, ...) {                               \
    va_list list;                                                                                            \
    va_start(list, first);                                                                                   \
    const int result = with_words(first, list, [&](Words words, [[maybe_unused]] va_list rest) {             \
      return by_array(path, words, variables);                                                               \
    });                                                                                                      \
    va_end(list);                                                                                            \
    return result;                                                                                           \
  }
TAKES_LIST(execl, execve, environ)
TAKES_LIST(execlp, execvpe, environ)
TAKES_LIST(execle, execve, va_arg(rest, Words))

PINTCAST_INTERPOSED int posix_spawn(pid_t *child, const char *path, const posix_spawn_file_actions_t *actions,
                                    const posix_spawnattr_t *attributes, Words words, Words variables) {
  return spawn(path, words, variables, [&](const char *at, Words given, Words all) {
    return PINTCAST_NEXT(posix_spawn)(child, at, actions, attributes, given, all);
  });
}

PINTCAST_INTERPOSED int posix_spawnp(pid_t *child, const char *file,
                                     const posix_spawn_file_actions_t *actions,
                                     const posix_spawnattr_t *attributes, Words words, Words variables) {
  std::array<char, PATH_MAX> found;
  return spawn(sees_view() ? search(file, found) : file, words, variables,
               [&](const char *at, Words given, Words all) {
                 return PINTCAST_NEXT(posix_spawnp)(child, at, actions, attributes, given, all);
               });
}

PINTCAST_INTERPOSED int system(const char *command) {
  restore_membership();
  return PINTCAST_NEXT(system)(command);
}

PINTCAST_INTERPOSED FILE *popen(const char *command, const char *mode) {
  restore_membership();
  return PINTCAST_NEXT(popen)(command, mode);
}

PINTCAST_INTERPOSED int wordexp(const char *text, wordexp_t *words, int flags) {
  restore_membership();
  return PINTCAST_NEXT(wordexp)(text, words, flags);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
