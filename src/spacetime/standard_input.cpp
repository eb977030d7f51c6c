#include "spacetime/standard_input.hpp"

#include "support/error.hpp"

#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <unistd.h>

namespace pintcast {
namespace {

/// The folder in /proc of the nearest ancestor with this name, or nothing. Scripts may stand between.
std::string ancestor_named(const std::string &wanted) {
  for (pid_t process = getppid(); process > 1;) {
    std::string folder = text("/proc/", process);
    std::ifstream status(folder + "/status");
    process = 0;
    for (std::string key, name; status >> key;) {
      if (key == "Name:" && status >> name && name == wanted) return folder;
      if (key == "PPid:") status >> process;
    }
  }
  return "";
}

/// Whether the standard input is a pipe from that process, and not what a script has put in its place.
bool feeds_standard_input(const std::string &process_folder) {
  namespace files = std::filesystem;
  std::error_code error;
  const std::string input = files::read_symlink("/proc/self/fd/0", error);
  if (process_folder.empty() || input.rfind("pipe:", 0) != 0) return false;
  for (files::directory_iterator open(process_folder + "/fd", error), end; open != end; open.increment(error))
    if (files::read_symlink(open->path(), error) == input) return true;
  return false;
}

} // namespace

void end_unfed_standard_input() {
#if defined(I_MPI_VERSION)
  // Intel's mpiexec has a proxy of the same name, but can feed all ranks.
  constexpr bool may_be_fed = true;
#else
  constexpr bool may_be_fed = false;
#endif
  if (may_be_fed || !feeds_standard_input(ancestor_named("hydra_pmi_proxy"))) return;
  const int empty = open("/dev/null", O_RDONLY | O_CLOEXEC);
  if (empty < 0) return;
  dup2(empty, STDIN_FILENO);
  close(empty);
}

} // namespace pintcast
