// A process's place in its job, from what mpiexec or srun has put in the environment.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

namespace pintcast {

/// How long the ranks of a job may take to reach `pintcast run`, from the first to the last.
constexpr std::chrono::seconds time_to_gather(120);

struct Job {
  int rank = 0;
  int size = 1;
  bool is_on_one_node = true;
  /// False where the variables may be those of a batch script, which runs one process for all.
  bool all_ranks_come = true;
  /// The same on all ranks, and no other job's.
  std::string keeper_name;
};

/// Empty if nothing has launched this process as a rank. Throws std::runtime_error if something has, but
/// leaves the rank or the job unknown.
std::optional<Job> job_in_environment();

/// The folders in which MPI and its launcher keep files of their own.
std::vector<std::string> mpi_folders();

} // namespace pintcast
