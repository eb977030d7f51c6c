#pragma once

#include <mpi.h>
#include <string>

namespace pintcast {

/// A line with the time left, on a terminal only, and only for a task that takes a while.
class Progress {
public:
  Progress(bool is_root, std::string task);
  Progress(const Progress &) = delete;
  Progress &operator=(const Progress &) = delete;
  ~Progress() { clear(); }

  void update(double fraction_done);
  void clear();

private:
  bool enabled_;
  bool shown_ = false;
  std::string task_;
  double start_ = MPI_Wtime();
  double next_update_ = start_ + 1;
};

} // namespace pintcast
