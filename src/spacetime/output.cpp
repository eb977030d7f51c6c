#include "spacetime/output.hpp"

#include "support/error.hpp"

#include <cstdio>
#include <fcntl.h>
#include <petscdraw.h>
#include <unistd.h>

namespace pintcast {
namespace {

int scopes_apart = 0;

void discard_standard_output() {
  (void)std::fflush(stdout);
  const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
  dup2(nowhere, STDOUT_FILENO);
  close(nowhere);
}

} // namespace

void at_failing_exit(void (*action)()) {
  static const pid_t process = getpid();
  const auto at_exit = [](int status, void *chosen) {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (getpid() == process && (status != 0 || finalized == 0)) reinterpret_cast<void (*)()>(chosen)();
  };
  on_exit(at_exit, reinterpret_cast<void *>(action));
}

void hide_standard_output() {
  discard_standard_output();
  // Most likely the first group fails alike. It ends the job once it has written its message and its files.
  at_failing_exit([] { sleep(3); });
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

MutedOutput::MutedOutput() : saved_descriptor_(dup(STDOUT_FILENO)) { discard_standard_output(); }

MutedOutput::~MutedOutput() {
  (void)std::fflush(stdout);
  dup2(saved_descriptor_, STDOUT_FILENO);
  close(saved_descriptor_);
}

} // namespace pintcast
