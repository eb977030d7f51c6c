#include "support/progress.hpp"

#include <cstdio>
#include <string>
#include <unistd.h>
#include <utility>

namespace pintcast {
namespace {

/// mpiexec hands its ranks a pipe or a terminal of its own, whatever the user sees, so the launcher's
/// standard error decides. Where that cannot be seen, the answer is no.
bool user_has_terminal() {
  if (isatty(STDERR_FILENO) != 0) return true;
  std::string device(64, '\0');
  const std::string parent = "/proc/" + std::to_string(getppid());
  if (readlink((parent + "/fd/2").c_str(), device.data(), device.size()) < 0) return false;
  std::string program(4096, '\0');
  if (readlink((parent + "/exe").c_str(), program.data(), program.size()) < 0) return false;
  const auto is = [&](const char *name) { return program.find(name) != std::string::npos; };
  const bool launched = is("/orterun") || is("/prterun") || is("/prte") || is("/mpiexec") || is("/mpirun");
  return launched && (device.rfind("/dev/pts/", 0) == 0 || device.rfind("/dev/tty", 0) == 0);
}

} // namespace

Progress::Progress(bool is_root, std::string task) : enabled_(is_root), task_(std::move(task)) {}

void Progress::clear() {
  if (std::exchange(shown_, false)) (void)std::fputs("\r\033[K", stderr);
}

void Progress::update(double fraction_done) {
  if (!enabled_ || fraction_done <= 0) return;
  const double now = MPI_Wtime();
  if (now < next_update_) return;
  enabled_ = shown_ || user_has_terminal();
  if (!enabled_) return;
  (void)std::fprintf(stderr, "\r\033[Kpintcast: %s, %.0f%% done, %.0f s left", task_.c_str(),
                     100 * fraction_done, (now - start_) * (1 - fraction_done) / fraction_done);
  shown_ = true;
  next_update_ = now + 0.5;
}

} // namespace pintcast
