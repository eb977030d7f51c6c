#pragma once

#include "model/run_file.hpp"

namespace pintcast {

/// Writes the solves of one TS to run files. A solve that goes on from the last one extends its run; any
/// other gets a numbered file, so that no run of this program is lost. Collective over one group.
class Recorder {
public:
  Recorder(TS ts, std::string path);

  /// The next run to this path takes the name itself again.
  static void start_numbering_anew(const std::string &path);

  const std::string &path() const { return path_; }
  void observe(PetscReal time, Vec state);
  void end_solve(bool succeeded);

private:
  void begin_run(Vec state);

  TS ts_;
  MPI_Comm comm_;
  std::string path_;
  std::optional<RunWriter> writer_;
  bool solving_ = false;
  bool extending_ = false;
};

} // namespace pintcast
