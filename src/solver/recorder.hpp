#pragma once

#include "model/run_file.hpp"

namespace pintcast {

/// Writes the solves of one TS to run files. A solve that goes on from the last one extends its run; any
/// other gets a numbered file, so that no run of this program is lost, whichever ranks solve it. Collective
/// over the ranks of the TS.
class Recorder {
public:
  Recorder(TS ts, std::string path);

  /// The next run to this path takes the name itself again.
  static void start_numbering_anew(const std::string &path);

  const std::string &path() const { return path_; }
  /// Only the first group records. So under parareal an error is `held` until all groups can hear of it.
  void observe(PetscReal time, Vec state, bool held);
  const std::optional<Error> &held_error() const { return held_error_; }
  /// Throws the error that was held, if the solve has succeeded.
  void end_solve(bool succeeded);

private:
  void begin_run(Vec state);
  void append(PetscReal time, Vec state);

  TS ts_;
  MPI_Comm comm_;
  std::string path_;
  std::optional<RunWriter> writer_;
  /// Of the present run among those to the path.
  int number_ = 0;
  std::optional<Error> held_error_;
  bool solving_ = false;
  bool extending_ = false;
};

} // namespace pintcast
