// The processes of the job on this node. The keeper reaches those of later groups by the board and a signal.
#pragma once

#include "keeper/posix.hpp"

#include <map>

namespace pintcast {

class Processes {
public:
  explicit Processes(Board &board) : board_(board) {}

  /// A process that has called the keeper belongs to the job, and so do its descendants. If it `is_new`, its
  /// number may have been another's before.
  void enrol(pid_t process, int rank, bool is_new);
  /// Has them move their descriptors and mappings of `file` to its copy at `destination`. Returns false if
  /// one still has the file, as it will if there is no destination.
  bool move(Ranks ranks, const struct stat &file, const std::string &destination);
  /// Makes them stand still, or end.
  void set_course(Ranks ranks, Board::Course course);
  /// By the processes that are running.
  long bytes_written(Ranks ranks);

private:
  struct Member {
    int rank;
    unsigned long long start_time;
  };

  std::vector<pid_t> find(Ranks ranks);

  Board &board_;
  std::mutex one_move_;
  std::mutex members_mutex_;
  std::map<pid_t, Member> members_;
};

/// Empty if the process has ended.
std::string process_field(pid_t process, const char *file, const std::string &label);

} // namespace pintcast
