#include "spacetime/scratch_folder.hpp"

#include "support/collective.hpp"

#include <array>
#include <climits>
#include <fcntl.h>
#include <filesystem>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

namespace pintcast {
namespace {

/// Starts a shell that outlives this process, checks it out of the folder, and removes that if it is the
/// last. The shell keeps standard error open, so mpiexec waits for it.
bool check_in(std::string folder, int rank) {
  std::array<int, 2> lifeline{};
  if (pipe2(lifeline.data(), O_CLOEXEC) != 0) return false;
  std::array<std::string, 5> words{
      "/bin/sh", "-c",
      R"(exec 3<&0; (read -r _ <&3; PATH=/usr/bin:/bin:$PATH; rmdir "$0/ranks/$1" "$0/ranks" 2>/dev/null && rm -rf "$0") &)",
      std::move(folder), std::to_string(rank)};
  std::array<char *, 6> pointers{};
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, lifeline[0], STDIN_FILENO);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
  pid_t shell = 0;
  const bool started = posix_spawn(&shell, pointers[0], &actions, &attributes, pointers.data(), environ) == 0;
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  close(lifeline[0]);
  if (started) waitpid(shell, nullptr, 0);
  return started && mkdir(text(words[3], "/ranks/", rank).c_str(), 0700) == 0;
}

bool on_one_node(MPI_Comm comm) {
  MPI_Comm node = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  const bool all = size_of(node) == size_of(comm);
  check_mpi(MPI_Comm_free(&node));
  return all;
}

/// Out of the user's sight if possible, but on the working folder's device, where files are kept by hard
/// links.
std::array<std::string, 2> places_by_preference(bool one_node) {
  const char *chosen = std::getenv("TMPDIR");
  const std::string temporary = chosen != nullptr && chosen[0] != '\0' ? chosen : "/tmp";
  struct stat here {};
  struct stat there {};
  if (one_node && stat(".", &here) == 0 && stat(temporary.c_str(), &there) == 0 &&
      here.st_dev == there.st_dev)
    return {temporary, "."};
  return {".", temporary};
}

std::string new_folder_in(const std::string &place) {
  std::error_code missing;
  std::string folder = std::filesystem::canonical(place, missing) / ".pintcast-XXXXXX";
  if (missing || mkdtemp(folder.data()) == nullptr) return "";
  for (const char *part : {"/ranks", "/before"}) mkdir((folder + part).c_str(), 0700);
  return folder;
}

} // namespace

std::string make_scratch_folder(MPI_Comm comm) {
  const int rank = rank_in(comm);
  for (const std::string &place : places_by_preference(on_one_node(comm))) {
    std::array<char, PATH_MAX> folder{};
    if (rank == 0) new_folder_in(place).copy(folder.data(), folder.size() - 1);
    check_mpi(MPI_Bcast(folder.data(), folder.size(), MPI_CHAR, 0, comm));
    if (folder[0] != '\0' && reduced(comm, MPI_MIN, check_in(folder.data(), rank) ? 1 : 0) > 0)
      return folder.data();
  }
  fail(PETSC_ERR_FILE_WRITE,
       "Later time groups need a folder for their files, but neither the working folder nor "
       "TMPDIR can be written and is seen by all ranks. Set TMPDIR to such a folder");
}

} // namespace pintcast
