// Where the program's calls with a path go.
#pragma once

#include "interpose/role.hpp"

#include <cerrno>
#include <fcntl.h>
#include <functional>
#include <type_traits>

namespace pintcast {

void separate_files(const char *scratch, int group);
bool use_real_files(bool real);
/// The environment of a command, with what lets it act for this group.
std::vector<char *> with_role(char *const *variables);

/// Null outside time groups, and for the calls that this library makes itself.
const Role *current_role();
bool in_later_group();
/// Whether this thread's calls go by the role, and not to the real files.
bool files_are_routed();

/// While it lives, this thread's calls pass through unchanged.
class OwnCalls {
public:
  OwnCalls();
  OwnCalls(const OwnCalls &) = delete;
  OwnCalls &operator=(const OwnCalls &) = delete;
  ~OwnCalls();

private:
  bool outer_;
  int error_;
};

/// A path as the *at() functions take it.
struct Name {
  int folder;
  const char *path;
  bool follow;
};

/// What a descriptor, or AT_FDCWD, stands for.
std::string path_of_descriptor(const Role &role, int descriptor);
Place place_of(const Role &role, Name name);
/// Runs `body`, which works on the scratch folder. If that fails, says so and returns the errno.
int error_of_upkeep(const std::string &path, const std::function<void()> &body);

bool needs_route(Name name, Intent intent);
Route route(Name name, Intent intent);
int move_file(Name from, Name to, bool may_replace,
              const std::function<int(const char *, const char *)> &call);

/// Makes `call` with the location that `name` has for this group.
template <class Call>
auto routed(Name name, Intent intent, Call call) { // NOLINT(misc-no-recursion): see OwnCalls.
  using Result = decltype(call(name.path));
  if (!needs_route(name, intent)) return call(name.path);
  for (Route way = route(name, intent);;) {
    if (way.location.empty()) {
      if (way.error != 0) errno = way.error;
      if constexpr (std::is_pointer_v<Result>)
        return Result();
      else
        return Result(way.error != 0 ? -1 : 0);
    }
    const Result result = call(way.location.c_str());
    if (intent != Intent::look) return result;
    if constexpr (std::is_pointer_v<Result>)
      if (result != nullptr) return result;
    // The first group may have changed the file since it was found.
    Route now = route(name, intent);
    if (now.location == way.location) return result;
    way = std::move(now);
  }
}

} // namespace pintcast
