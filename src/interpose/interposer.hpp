// What the library that `pintcast run` preloads and the plugin ask of each other.
#pragma once

#include <mpi.h>

namespace pintcast {

/// The preloaded library changes nothing until the plugin has split the ranks and made these calls.
struct Interposer {
  /// From now on, every MPI call takes `world` to mean `group`.
  void (*map_world)(MPI_Comm world, MPI_Comm group);
  /// From now on, only group 0 changes real files. All groups must see the folder `scratch`.
  void (*separate_files)(const char *scratch, int group);
  /// Lets this thread reach the real files or not, and returns whether it did before.
  bool (*use_real_files)(bool real);
  /// For a group that waits: lets go of open files that the first group is waiting to change.
  void (*release_files)();
  /// Sets what MPI_Abort() does first, or null.
  void (*before_abort)(void (*action)());
};

constexpr const char *interposer_symbol = "pintcast_interposer";
/// The plugin's `void ()`, called when MPI has started.
constexpr const char *mpi_started_symbol = "PintcastAfterMPIInit_Private";

} // namespace pintcast
