// What the library that `pintcast run` preloads and the plugin ask of each other.
#pragma once

#include <mpi.h>

namespace pintcast {

/// The preloaded library leaves MPI as it is until the plugin has split the ranks.
struct Interposer {
  /// The number of groups that the launcher has found in the options, or 0.
  int (*launched_groups)();
  /// Settles whose files this rank sees. Returns null, or why it cannot be. `warning` may be empty.
  const char *(*join_group)(int rank, int size, int groups, const char **warning);
  /// From now on, every MPI call takes `world` to mean `group`. The last two are their Fortran handles.
  void (*map_world)(MPI_Comm world, MPI_Comm group, MPI_Fint fortran_world, MPI_Fint fortran_group);
  /// Lets this thread reach the real files or not, and returns whether it did before.
  bool (*use_real_files)(bool real);
  /// If so, the first group ends without waiting for the others, so that its files are complete.
  bool (*later_group_has_failed)();
  /// In a later group, waits until the job can end without cutting a real file short.
  void (*report_failure)();
  /// From the first call to the second, the keeper notes what the group writes. The second returns a
  /// descriptor, or -1. Its file has a FileChange and a path for each, ended by a zero.
  void (*watch_changes)();
  int (*list_changes)();
  /// In the first group: shows a real file or folder to all others.
  void (*publish)(const char *path);
};

/// Set by `pintcast try`, to the words that follow.
constexpr const char *trial_variable = "PINTCAST_TRIAL";
constexpr const char *interposer_symbol = "pintcast_interposer";
/// The plugin's `void ()`, called when MPI has started.
constexpr const char *mpi_started_symbol = "PintcastAfterMPIInit_Private";

} // namespace pintcast
