#include "spacetime/output.hpp"

#include "support/error.hpp"
#include "support/launcher.hpp"

#include <cstdio>
#include <fcntl.h>
#include <petscdraw.h>
#include <unistd.h>

namespace pintcast {
namespace {

int scopes_apart = 0;

struct HiddenOutput {
  int group = 0;
  pid_t process = 0;
  int kept = -1;
};

HiddenOutput hidden_output;

/// Returns the descriptor of the file.
int send_standard_output_to(const char *path) {
  (void)std::fflush(stdout);
  const int file = open(path, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  dup2(file, STDOUT_FILENO);
  return file;
}

void fail_after_first_group() {
  if (getpid() != hidden_output.process) return;
  (void)std::fflush(stdout);
  // Most likely the first group fails alike. It ends the job once it has written its message and its files.
  sleep(3);
  constexpr off_t shown_bytes = 400;
  const off_t length = lseek(hidden_output.kept, 0, SEEK_END);
  if (length <= 0) return;
  std::string end(std::min(length, shown_bytes), ' ');
  if (pread(hidden_output.kept, end.data(), end.size(), length - static_cast<off_t>(end.size())) <= 0) return;
  if (length > shown_bytes && end.find('\n') + 1 < end.size()) end.erase(0, end.find('\n') + 1);
  (void)std::fprintf(stderr, "pintcast: time group %d fails. Its standard output ends with:\n%s\n",
                     hidden_output.group, end.c_str());
}

void at_exit_of_later_group(int status, void *) {
  int finalized = 0;
  MPI_Finalized(&finalized);
  if (status != 0 || finalized == 0) fail_after_first_group();
}

} // namespace

void hide_standard_output(int group, const std::string &keep) {
  hidden_output = {group, getpid(), send_standard_output_to(keep.empty() ? "/dev/null" : keep.c_str())};
  on_exit(at_exit_of_later_group, nullptr);
  if (interposer() != nullptr) interposer()->before_abort(fail_after_first_group);
}

void open_no_windows() {
  check(PetscDrawInitializePackage());
  check(PetscDrawRegister(PETSC_DRAW_X,
                          [](PetscDraw draw) { return PetscDrawSetType(draw, PETSC_DRAW_NULL); }));
  // Plotting libraries do without a display that they cannot find.
  for (const char *variable : {"DISPLAY", "WAYLAND_DISPLAY"}) unsetenv(variable);
}

GroupsApart::GroupsApart() { ++scopes_apart; }

GroupsApart::~GroupsApart() { --scopes_apart; }

bool GroupsApart::now() { return scopes_apart > 0; }

MutedOutput::MutedOutput() : saved_descriptor_(dup(STDOUT_FILENO)) {
  close(send_standard_output_to("/dev/null"));
}

MutedOutput::~MutedOutput() {
  (void)std::fflush(stdout);
  dup2(saved_descriptor_, STDOUT_FILENO);
  close(saved_descriptor_);
}

} // namespace pintcast
