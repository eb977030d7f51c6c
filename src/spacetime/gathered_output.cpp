#include "spacetime/gathered_output.hpp"

#include "spacetime/file_placement.hpp"
#include "support/launcher.hpp"
#include "support/streams.hpp"

#include <cstdio>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>
#include <utility>

namespace pintcast {
namespace {

void meet(MPI_Comm comm) { reduced(comm, MPI_MAX, 0); }

/// Empty if the keeper does not answer.
std::optional<std::string> end_watching() {
  const int list = interposer()->list_changes();
  if (list < 0) return std::nullopt;
  std::string text = contents_of_descriptor(list);
  close(list);
  return text;
}

} // namespace

GatheredOutput::GatheredOutput(const SpaceTime &comms) : comms_(comms) {
  flush_streams();
  meet(comms.space());
  interposer()->watch_changes();
  meet(comms.space());
  if (comms.group() == 0) return;
  printed_ = memfd_create("printed", MFD_CLOEXEC);
  saved_output_ = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
  dup2(printed_, STDOUT_FILENO);
}

GatheredOutput::~GatheredOutput() {
  // What a group that fails has printed last belongs to its error message.
  const std::string printed = end_printing();
  (void)std::fwrite(printed.data(), 1, printed.size(), stdout);
  if (watching_) end_watching();
}

std::string GatheredOutput::end_printing() {
  if (printed_ < 0) return "";
  (void)std::fflush(stdout);
  dup2(saved_output_, STDOUT_FILENO);
  close(saved_output_);
  std::string text = contents_of_descriptor(printed_);
  close(std::exchange(printed_, -1));
  return text;
}

std::string GatheredOutput::put_in_place(bool counts) {
  flush_streams();
  const bool has_printed = comms_.group() == 0 || printed_ >= 0;
  const std::string printed = end_printing();
  for (const std::string &text : gathered_by_first(comms_.time(), counts ? printed : ""))
    (void)std::fwrite(text.data(), 1, text.size(), stdout);
  (void)std::fflush(stdout);

  meet(comms_.space());
  const std::optional<std::string> on_node = end_watching();
  watching_ = false;
  std::string changes;
  for (const std::string &text : gathered_by_first(comms_.space(), on_node.value_or(""))) changes += text;
  std::string notice = place_files(comms_, counts ? changes : "");
  require(
      comms_.largest(on_node && has_printed ? 0 : 1) == 0, PETSC_ERR_FILE_OPEN,
      "The output of a time group's monitors is lost, since it could open no more files. Raise ulimit -n, "
      "or use -ts_parareal_monitors ordered");
  return notice;
}

} // namespace pintcast
