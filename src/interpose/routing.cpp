#include "interpose/routing.hpp"

#include "interpose/open_files.hpp"

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <unistd.h>
#include <utility>

// NOLINTBEGIN(misc-no-recursion): OwnCalls keeps this library from routing its own calls.
namespace pintcast {
namespace {

/// Passes the group and the scratch folder on to the commands that the program starts.
constexpr const char *files_variable = "PINTCAST_GROUP_FILES";

/// Never destroyed, since files are written until the very end.
std::atomic<const Role *> process_role = nullptr;
bool is_later_group = false;
thread_local bool making_own_calls = false;
thread_local bool using_real_files = false;

void take_role(const std::string &scratch, int group) {
  std::vector<std::string> shared{"/proc", "/sys", scratch};
  std::error_code missing;
  if (const char *session = std::getenv("PMIX_SERVER_TMPDIR"))
    // Some launchers name the system's folder here, which programs use as well.
    if (std::strstr(session, "mpi.") != nullptr || std::strstr(session, "pmix") != nullptr ||
        std::strstr(session, "prte") != nullptr)
      shared.push_back(std::filesystem::canonical(session, missing));
  const std::string before = scratch + "/before";
  is_later_group = group > 0;
  process_role = (group == 0 ? first_group(before, shared)
                             : later_group(scratch + "/group-" + std::to_string(group), before, shared))
                     .release();
}

__attribute__((constructor)) void inherit_role() {
  if (const char *value = std::getenv(files_variable)) {
    char *scratch = nullptr;
    const long group = std::strtol(value, &scratch, 10);
    take_role(scratch, static_cast<int>(group));
  }
}

std::string absolute_path(const Role &role, Name name) {
  if (name.path[0] == '/') return role.view().path_of(name.path);
  return path_of_descriptor(role, name.folder) + "/" + name.path;
}

} // namespace

void separate_files(const char *scratch, int group) {
  setenv(files_variable, (std::to_string(group) + scratch).c_str(), 1);
  take_role(scratch, group);
  adopt_open_files();
}

std::vector<char *> with_role(char *const *variables) {
  std::vector<char *> all;
  for (; variables != nullptr && *variables != nullptr; ++variables) all.push_back(*variables);
  for (const std::string name : {files_variable, "LD_PRELOAD"}) {
    const auto is_named = [&](const char *entry) {
      return std::string_view(entry).rfind(name + "=", 0) == 0;
    };
    if (std::any_of(all.begin(), all.end(), is_named)) continue;
    for (char **own = environ; *own != nullptr; ++own)
      if (is_named(*own)) all.push_back(*own);
  }
  all.push_back(nullptr);
  return all;
}

bool use_real_files(bool real) { return std::exchange(using_real_files, real); }

const Role *current_role() {
  const Role *role = process_role;
  return role == nullptr || making_own_calls ? nullptr : role;
}

bool in_later_group() { return current_role() != nullptr && is_later_group; }

bool files_are_routed() { return current_role() != nullptr && !using_real_files; }

OwnCalls::OwnCalls() : outer_(std::exchange(making_own_calls, true)), error_(errno) {}

OwnCalls::~OwnCalls() {
  making_own_calls = outer_;
  errno = error_;
}

std::string path_of_descriptor(const Role &role, int descriptor) {
  const OwnCalls own;
  std::string path =
      link_target(descriptor == AT_FDCWD ? "/proc/self/cwd" : "/proc/self/fd/" + std::to_string(descriptor));
  // The first group may have removed a folder that this one still has.
  const std::string_view removed = " (deleted)";
  if (path.size() > removed.size() &&
      path.compare(path.size() - removed.size(), removed.size(), removed) == 0)
    path.resize(path.size() - removed.size());
  return role.view().path_of(path);
}

Place place_of(const Role &role, Name name) {
  const OwnCalls own;
  return role.view().find(absolute_path(role, name), name.follow);
}

int error_of_upkeep(const std::string &path, const std::function<void()> &body) {
  const OwnCalls own;
  try {
    body();
    return 0;
  } catch (const std::system_error &error) {
    (void)std::fprintf(stderr,
                       "pintcast: cannot keep the time groups' versions of '%s' apart: %s. Make room in the "
                       "working folder and in TMPDIR\n",
                       path.c_str(), error.what());
    return error.code().value();
  }
}

bool needs_route(Name name, Intent intent) {
  if (current_role() == nullptr || name.path == nullptr || name.path[0] == '\0') return false;
  return is_later_group || (!using_real_files && intent != Intent::look && intent != Intent::annotate);
}

Route route(Name name, Intent intent) {
  const Role &role = *current_role();
  // The working folder may be a private one.
  if (using_real_files) return {absolute_path(role, name)};
  const Place place = place_of(role, name);
  if (place.shared) return {place.path};
  if (place.error != 0) return is_later_group ? Route{"", place.error} : Route{name.path};
  if (intent == Intent::look) return {place.location, place.exists() ? 0 : ENOENT};
  if (intent == Intent::remove_file && is_later_group) before_change_of(place);
  Route way;
  if (const int error = error_of_upkeep(place.path, [&] { way = role.prepare(place, intent); }))
    return {"", error};
  if (!is_later_group) return {name.path};
  if (place.is_file() && !way.location.empty()) move_descriptors(place, way.location);
  return way;
}

int move_file(Name from, Name to, bool may_replace,
              const std::function<int(const char *, const char *)> &call) {
  if (current_role() != nullptr && using_real_files) {
    const int result = call(from.path, to.path);
    const Role &role = *current_role();
    if (const Place file = place_of(role, to); result == 0 && file.is_file())
      error_of_upkeep(file.path, [&] { role.publish(file); });
    return result;
  }
  if (!needs_route(from, Intent::create) || !needs_route(to, Intent::create)) return call(from.path, to.path);
  const Role &role = *current_role();
  if (is_later_group) before_change_of(place_of(role, from));
  Place source = place_of(role, from);
  Place target = place_of(role, to);
  int error = source.error != 0 ? source.error : target.error;
  if (source.shared && target.shared) return call(source.path.c_str(), target.path.c_str());
  if (error == 0 && is_later_group && (source.shared || target.shared)) error = EXDEV;
  if (error == 0 && !may_replace && target.exists()) error = EEXIST;
  if (error == 0)
    if (const int failure = error_of_upkeep(source.path, [&] { error = role.prepare_move(source, target); }))
      error = failure;
  if (error == 0)
    return is_later_group ? call(source.location.c_str(), target.location.c_str()) : call(from.path, to.path);
  errno = error;
  return -1;
}

} // namespace pintcast
// NOLINTEND(misc-no-recursion)
