// The keeper's calls to the system. Failures are thrown as std::system_error.
#pragma once

#include "keeper/protocol.hpp"

#include <chrono>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

namespace pintcast {

using SteadyClock = std::chrono::steady_clock;
using Lock = std::unique_lock<std::mutex>;

/// A later group cannot be shown what the first group saw, so the job must stop.
struct Divergence : std::runtime_error {
  using std::runtime_error::runtime_error;
};

[[noreturn]] inline void throw_errno(int error) { throw std::system_error(error, std::generic_category()); }
inline void refuse_if(bool refused, int error) {
  if (refused) throw_errno(error);
}
/// Returns `result`, unless it is that of a failed system call.
template <class Result>
Result succeeded(Result result) {
  refuse_if(result < 0, errno);
  return result;
}

class Descriptor {
public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor &&other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor &operator=(Descriptor &&other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  operator int() const { return number_; }
  std::string path() const { return "/proc/self/fd/" + std::to_string(number_); }

private:
  int number_;
};

struct Entry {
  std::string name;
  unsigned char type;
  ino_t inode;
};

std::string parent_of(const std::string &path);
std::string name_of(const std::string &path);
std::string joined(const std::string &folder, const std::string &name);
bool is_within(const std::string &path, const std::string &folder);
inline bool same_time(const timespec &first, const timespec &second) {
  return first.tv_sec == second.tv_sec && first.tv_nsec == second.tv_nsec;
}
/// Empty if the variable is not set.
std::string environment_value(const char *name);

/// Not following a link at the end.
std::optional<struct stat> status_at(const std::string &path);
/// Each of these three is empty if it cannot be had.
std::string link_target(const std::string &path);
std::string canonical_path(const std::string &path);
std::string contents_of(const std::string &path);
/// In the kernel's order, and without pintcast's hidden files.
std::vector<Entry> entries_of(const std::string &folder);

bool write_all(int to, const char *bytes, std::size_t length);
/// Keeps holes, and shares blocks where the file system can.
void copy_contents(const std::string &source, const std::string &target);
/// Whether the file is known to be open nowhere else.
bool is_only_descriptor(int file);
bool is_on_network(const std::string &path);
bool is_running(pid_t process);

/// Polls with `lock` released. Returns whether `done` came true in time.
template <class Done>
bool wait_briefly(Lock &lock, SteadyClock::duration patience, Done done) {
  for (const auto deadline = SteadyClock::now() + patience; !done();) {
    if (SteadyClock::now() >= deadline) return false;
    lock.unlock();
    usleep(500);
    lock.lock();
  }
  return true;
}

/// About as long as a copy would take. Later groups may come far enough meanwhile to make it needless.
inline SteadyClock::duration time_to_copy(off_t bytes) { return std::chrono::nanoseconds(2 * bytes); }

} // namespace pintcast
