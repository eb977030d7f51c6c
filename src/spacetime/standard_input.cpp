#include "spacetime/standard_input.hpp"

#include "support/collective.hpp"

#include <algorithm>
#include <array>
#include <csignal>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <poll.h>
#include <thread>
#include <unistd.h>

namespace pintcast {
namespace {

using InputBuffer = std::array<char, 1U << 16U>;

bool write_all(int to, const char *bytes, ssize_t length) {
  for (ssize_t done = 0; length > 0; bytes += done, length -= done)
    if ((done = write(to, bytes, length)) < 0) return false;
  return true;
}

/// A full pipe stops this, so input that the program never reads does not pile up.
void pass_on_input(int input, int program, const std::string &copy) {
  const int file = open(copy.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
  InputBuffer buffer;
  for (pollfd ready{input, POLLIN, 0}; input >= 0 && poll(&ready, 1, -1) > 0;) {
    const ssize_t length = read(input, buffer.data(), buffer.size());
    if (length <= 0) break;
    // Other nodes see only what has reached the disk.
    if (!write_all(file, buffer.data(), length) || fdatasync(file) != 0) {
      (void)std::fprintf(
          stderr,
          "pintcast: cannot pass standard input on to later time groups in '%s': %s. Make room there\n",
          copy.c_str(), std::strerror(errno));
      std::_Exit(EXIT_FAILURE);
    }
    if (!write_all(program, buffer.data(), length)) break;
  }
  close(file);
  close(open((copy + "-ended").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  close(program);
}

void follow_input(int program, const std::string &copy) {
  constexpr std::chrono::milliseconds shortest(1);
  constexpr std::chrono::milliseconds longest(250);
  InputBuffer buffer;
  off_t done = 0;
  for (auto rest = shortest;;) {
    const bool ended = access((copy + "-ended").c_str(), F_OK) == 0;
    // Network file systems look for changes when a file is opened.
    const int file = open(copy.c_str(), O_RDONLY | O_CLOEXEC);
    const ssize_t length = pread(file, buffer.data(), buffer.size(), done);
    if (file >= 0) close(file);
    if (length > 0 ? !write_all(program, buffer.data(), length) : ended) break;
    done += std::max<ssize_t>(length, 0);
    rest = length > 0 ? shortest : std::min(2 * rest, longest);
    if (length <= 0) std::this_thread::sleep_for(rest);
  }
  close(program);
}

} // namespace

void share_standard_input(const std::string &scratch, int group) {
  const int input = group == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : -1;
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0)
    abort_job(text("no pipe for standard input: ", std::strerror(errno)));
  dup2(ends[0], STDIN_FILENO);
  if (ends[0] != STDIN_FILENO) close(ends[0]);
  // Signals are for the program's threads.
  sigset_t all;
  sigset_t usual;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &usual);
  std::thread([=, copy = scratch + "/input"] {
    group == 0 ? pass_on_input(input, ends[1], copy) : follow_input(ends[1], copy);
  }).detach();
  pthread_sigmask(SIG_SETMASK, &usual, nullptr);
}

void end_unfed_standard_input() {
  // Intel's mpiexec has a proxy of the same name, but can feed all ranks.
#ifndef I_MPI_VERSION
  std::string parent;
  std::ifstream(text("/proc/", getppid(), "/comm")) >> parent;
  pollfd input{STDIN_FILENO, POLLIN, 0};
  // A file that a script has put in the pipe's place is always ready.
  if (parent != "hydra_pmi_proxy" || poll(&input, 1, 0) != 0) return;
  const int empty = open("/dev/null", O_RDONLY | O_CLOEXEC);
  if (empty < 0) return;
  dup2(empty, STDIN_FILENO);
  close(empty);
#endif
}

} // namespace pintcast
