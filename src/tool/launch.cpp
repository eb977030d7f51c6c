#include "tool/launch.hpp"

#include "support/error.hpp"

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <unistd.h>

namespace pintcast {
namespace {

void put_first(const char *variable, const std::string &value, char separator) {
  const char *old = std::getenv(variable);
  setenv(variable, (old == nullptr || old[0] == '\0' ? value : value + separator + old).c_str(), 1);
}

int refuse_launch(int status, const std::string &message) {
  (void)std::fprintf(stderr, "pintcast: %s\n", message.c_str());
  return status;
}

/// A second use of an option would replace the first, so take the one that the user has left free.
const char *loading_option(char **words) {
  const char *options = std::getenv("PETSC_OPTIONS");
  std::string given = options != nullptr ? options : "";
  for (; *words != nullptr; ++words) given += text(" ", *words);
  return given.find("-dll_prepend") == std::string::npos ? "-dll_prepend" : "-dll_append";
}

} // namespace

int launch(char **words) {
  constexpr int cannot_run = 126;
  constexpr int not_found = 127;
  std::error_code unknown;
  const std::string folder =
      std::filesystem::read_symlink("/proc/self/exe", unknown).parent_path().parent_path() / "lib";
  const std::string plugin = folder + "/libpintcast.so";
  const std::string interposer = "libpintcast_interpose.so";
  for (const std::string &library : {plugin, text(folder, "/", interposer)})
    if (access(library.c_str(), R_OK) != 0)
      return refuse_launch(EXIT_FAILURE,
                           text("Cannot read '", library,
                                "'. Build or install pintcast again, and keep its bin and lib side by side"));
  if (folder.find_first_of(":,\"") != std::string::npos)
    return refuse_launch(EXIT_FAILURE,
                         text("Libraries cannot be loaded from '", folder,
                              "'. Install pintcast in a path without colons, commas and quotes"));

  // LD_PRELOAD knows no quoting.
  const bool has_space = folder.find(' ') != std::string::npos;
  if (has_space) put_first("LD_LIBRARY_PATH", folder, ':');
  put_first("LD_PRELOAD", has_space ? interposer : text(folder, "/", interposer), ':');
  put_first("PETSC_OPTIONS", text(loading_option(words), " \"", plugin, "\""), ' ');
  // AddressSanitizer works after a preloaded library that leaves malloc alone, but must be told.
  put_first("ASAN_OPTIONS", "verify_asan_link_order=0", ':');
  execvp(words[0], words);
  const int error = errno;
  return refuse_launch(
      error == ENOENT ? not_found : cannot_run,
      text("Cannot start '", words[0], "': ", std::strerror(error),
           ". Give the path of a program, such as ./app, or an interpreter and then its script"));
}

} // namespace pintcast
