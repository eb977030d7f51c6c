// The MPI functions that need more than another communicator, and the plugin's way in.
#include "interpose/mpi_calls.hpp"

#include "interpose/attributes.hpp"
#include "interpose/interposer.hpp"
#include "interpose/open_files.hpp"

#include <cstdio>
#include <cstdlib>
#include <utility>

namespace pintcast {
namespace {

void (*abort_action)() = nullptr;

[[noreturn]] void give_up(const char *cause) {
  (void)std::fprintf(stderr, "pintcast: %s\n", cause);
  std::_Exit(EXIT_FAILURE);
}

/// The plugin lies beside this library, and brings MPI with it.
void *plugin_symbol(const char *name) {
  static void *const plugin = [] {
    Dl_info self{};
    dladdr(&group_world, &self);
    void *handle = dlopen((parent_of(self.dli_fname) + "/libpintcast.so").c_str(), RTLD_NOW | RTLD_GLOBAL);
    if (handle == nullptr) give_up(dlerror());
    return handle;
  }();
  void *symbol = dlsym(plugin, name);
  if (symbol == nullptr) give_up(dlerror());
  return symbol;
}

int after_start(int result) {
  static bool started = false;
  if (result != MPI_SUCCESS || std::exchange(started, true)) return result;
  // The program may be linked to a copy of the plugin, which then is the one that counts.
  void *linked = dlsym(RTLD_DEFAULT, mpi_started_symbol);
  reinterpret_cast<void (*)()>(linked != nullptr ? linked : plugin_symbol(mpi_started_symbol))();
  return result;
}

/// Only the real world has MPI's own attributes.
MPI_Comm holder_of(int key, MPI_Comm comm) {
  for (const int predefined : std::initializer_list<int>{MPI_TAG_UB, MPI_HOST, MPI_IO, MPI_WTIME_IS_GLOBAL,
                                                         MPI_APPNUM, MPI_UNIVERSE_SIZE, MPI_LASTUSEDCODE})
    if (key == predefined) return comm;
  return mapped(comm);
}

void map_world(MPI_Comm world, MPI_Comm group) {
  drop_attributes(world);
  group_world = group;
  unmapped_world = world;
}

} // namespace

void *mpi_symbol(const char *name) {
  // Python keeps the libraries of its modules out of the search.
  void *symbol = next_symbol(name);
  return symbol != nullptr ? symbol : plugin_symbol(name);
}

} // namespace pintcast

using namespace pintcast;

PINTCAST_INTERPOSED const Interposer pintcast_interposer{map_world, separate_files, use_real_files,
                                                         release_files,
                                                         [](void (*action)()) { abort_action = action; }};

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): each MPI has names of its own.
#define SPECIAL_CALLS(MPI)                                                                                   \
  PINTCAST_INTERPOSED int MPI##_Init(int *count, char ***words) {                                            \
    return after_start(PINTCAST_NEXT_MPI(MPI##_Init)(count, words));                                         \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Init_thread(int *count, char ***words, int wanted, int *given) {             \
    return after_start(PINTCAST_NEXT_MPI(MPI##_Init_thread)(count, words, wanted, given));                   \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Abort(MPI_Comm comm, int status) {                                           \
    if (const auto action = std::exchange(abort_action, nullptr)) action();                                  \
    return PINTCAST_NEXT_MPI(MPI##_Abort)(comm, status);                                                     \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Comm_get_attr(MPI_Comm comm, int key, void *value, int *found) {             \
    return PINTCAST_NEXT_MPI(MPI##_Comm_get_attr)(holder_of(key, comm), key, value, found);                  \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Attr_get(MPI_Comm comm, int key, void *value, int *found) {                  \
    return MPI##_Comm_get_attr(comm, key, value, found);                                                     \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_File_open(MPI_Comm comm, const char *path, int mode, MPI_Info info,          \
                                          MPI_File *file) {                                                  \
    opening_for_mpi = true;                                                                                  \
    const int result = PINTCAST_NEXT_MPI(MPI##_File_open)(mapped(comm), path, mode, info, file);             \
    opening_for_mpi = false;                                                                                 \
    return result;                                                                                           \
  }

SPECIAL_CALLS(MPI)
SPECIAL_CALLS(PMPI)

#if MPI_VERSION >= 4
PINTCAST_INTERPOSED int MPI_Session_init(MPI_Info, MPI_Errhandler, MPI_Session *) {
  give_up("the program calls MPI_Session_init(), whose process sets cannot be split into time groups. Use "
          "MPI_Init()");
}
#endif
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
