#include "keeper/scratch.hpp"

#include <filesystem>
#include <sys/statvfs.h>

namespace pintcast {
namespace {

constexpr std::string_view scratch_prefix = ".pintcast-scratch-";
/// A live keeper touches its folders far more often.
constexpr time_t abandoned_after_seconds = time_t{24} * 3600;

/// The same for all processes whose numbers mean the same.
std::string own_prefix() {
  const std::string processes =
      contents_of("/proc/sys/kernel/random/boot_id") + link_target("/proc/self/ns/pid");
  return std::string(scratch_prefix) + std::to_string(std::hash<std::string>()(processes) % 1000000007) + "-";
}

void remove_tree(const std::string &path) { // NOLINT(misc-no-recursion): folders nest.
  if (unlink(path.c_str()) == 0 || rmdir(path.c_str()) == 0) return;
  // It may stand in for a folder that cannot be written.
  chmod(path.c_str(), 0700);
  std::error_code error;
  for (std::filesystem::directory_iterator entry(path, error), end; entry != end; entry.increment(error))
    remove_tree(entry->path());
  rmdir(path.c_str());
}

void remove_leftovers(const std::string &place) {
  const std::string own = own_prefix();
  std::error_code error;
  for (std::filesystem::directory_iterator entry(place, error), end; entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    const auto status = name.rfind(scratch_prefix, 0) == 0 ? status_at(entry->path()) : std::nullopt;
    if (!status || !S_ISDIR(status->st_mode) || status->st_uid != geteuid()) continue;
    if (name.rfind(own, 0) == 0
            ? !is_running(static_cast<pid_t>(std::strtol(name.c_str() + own.size(), nullptr, 10)))
            : time(nullptr) - status->st_mtime > abandoned_after_seconds)
      remove_tree(entry->path());
  }
}

Scratch new_scratch_in(const std::vector<std::string> &places) {
  for (const std::string &place : places) remove_leftovers(place);
  for (const std::string &place : places) {
    std::string folder = joined(place, own_prefix() + std::to_string(getpid()) + "-XXXXXX");
    if (!place.empty() && mkdtemp(folder.data()) != nullptr) return Scratch(folder);
  }
  return {};
}

double free_bytes(const std::string &place) {
  struct statvfs room {};
  return statvfs(place.c_str(), &room) == 0 ? static_cast<double>(room.f_bavail * room.f_frsize) : 0;
}

bool on_working_disk(const std::string &place) {
  const auto there = status_at(place);
  const auto here = status_at(".");
  return there && here && there->st_dev == here->st_dev;
}

} // namespace

Scratch Scratch::on_this_node() {
  std::vector<std::string> local;
  std::vector<std::string> remote;
  for (const std::string &given : {environment_value("TMPDIR"), std::string("/tmp"), std::string("/dev/shm")})
    if (const std::string place = canonical_path(given); access(place.c_str(), W_OK) == 0)
      (is_on_network(place) ? remote : local).push_back(place);
  // It would take room from the real files, so a place with more room goes first.
  for (std::size_t i = 1; i < local.size(); ++i)
    if (on_working_disk(local[0]) && free_bytes(local[i]) > free_bytes(local[0]) &&
        !on_working_disk(local[i]))
      std::swap(local[0], local[i]);
  local.insert(local.end(), remote.begin(), remote.end());
  return new_scratch_in(local);
}

Scratch Scratch::for_all_nodes() {
  const std::string temporary = canonical_path(environment_value("TMPDIR"));
  if (is_on_network(temporary)) return new_scratch_in({temporary, canonical_path(".")});
  return new_scratch_in({canonical_path(".")});
}

void Scratch::require_room(off_t bytes) const {
  refuse_if(free_bytes(path_) < 2 * static_cast<double>(bytes), ENOSPC);
}

bool Scratch::is_nearly_full() const {
  struct statvfs room {};
  constexpr unsigned long plenty = 1UL << 30U;
  return statvfs(path_.c_str(), &room) == 0 && 2 * room.f_bavail < room.f_blocks &&
         room.f_bavail * room.f_frsize < plenty;
}

void Scratch::mark_alive() const { utimensat(AT_FDCWD, path_.c_str(), nullptr, 0); }

void Scratch::remove() const {
  if (!path_.empty()) remove_tree(path_);
}

std::string scratch_trouble(const Scratch &scratch, const std::string &file, const std::string &cause) {
  return "a later time group needs its own version of '" + file + "', but the scratch folder in '" +
         parent_of(scratch.path()) + "' could not hold it: " + cause +
         ". Set TMPDIR to a folder with more room";
}

} // namespace pintcast
