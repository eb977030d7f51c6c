// The MPI functions that need more than another communicator, and the plugin's way in.
#include "interpose/mpi_calls.hpp"

#include "interpose/attributes.hpp"
#include "interpose/routing.hpp"
#include "support/interposer.hpp"

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <utility>

namespace pintcast {
namespace {

[[noreturn]] void give_up(const char *cause) {
  (void)std::fprintf(stderr, "pintcast: %s\n", cause);
  std::_Exit(EXIT_FAILURE);
}

/// The plugin lies beside this library, and brings MPI with it.
void *plugin_symbol(const char *name) {
  static void *plugin = nullptr;
  if (plugin == nullptr) {
    std::array<char, PATH_MAX> path{};
    (void)std::snprintf(path.data(), path.size(), "%.*s/libpintcast.so",
                        static_cast<int>(std::strrchr(own_library(), '/') - own_library()), own_library());
    plugin = dlopen(path.data(), RTLD_NOW | RTLD_GLOBAL);
  }
  if (plugin == nullptr) give_up(dlerror());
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

void map_world(MPI_Comm world, MPI_Comm group, MPI_Fint world_in_fortran, MPI_Fint group_in_fortran) {
  drop_attributes(world);
  group_world = group;
  unmapped_world = world;
  fortran_group_world = group_in_fortran;
  fortran_world = world_in_fortran;
}

struct ErrorHandler {
  MPI_Errhandler handle;
  MPI_Comm_errhandler_function *function;
  ErrorHandler *older;
};

ErrorHandler *newest_handler = nullptr;

/// Shows the program's handler the communicator that it knows. Open MPI adds the name of the failed function.
void handle_error(MPI_Comm *comm, int *code, ...) { // NOLINT(cert-dcl50-cpp): MPI's signature.
  MPI_Errhandler handle{};
  PINTCAST_NEXT_MPI(PMPI_Comm_get_errhandler)(*comm, &handle);
  const ErrorHandler *handler = newest_handler;
  while (handler != nullptr && handler->handle != handle) handler = handler->older;
  PINTCAST_NEXT_MPI(PMPI_Errhandler_free)(&handle);
  va_list rest;
  va_start(rest, code);
  const char *function = va_arg(rest, const char *);
  va_end(rest);
  MPI_Comm known = as_known(*comm);
  if (handler != nullptr) handler->function(&known, code, function, nullptr);
}

int remember_handler(int result, MPI_Errhandler handle, MPI_Comm_errhandler_function *function) {
  if (void *room = result == MPI_SUCCESS ? std::malloc(sizeof(ErrorHandler)) : nullptr)
    newest_handler = new (room) ErrorHandler{handle, function, newest_handler};
  return result;
}

} // namespace

void *mpi_symbol(const char *name) {
  // Python keeps the libraries of its modules out of the search.
  void *symbol = dlsym(RTLD_NEXT, name);
  return symbol != nullptr ? symbol : plugin_symbol(name);
}

} // namespace pintcast

using namespace pintcast;

PINTCAST_INTERPOSED const Interposer pintcast_interposer{
    launched_groups, join_group,    map_world,    use_real_files, later_group_has_failed,
    report_failure,  watch_changes, list_changes, publish};

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): each MPI has names of its own.
#define SPECIAL_CALLS(MPI)                                                                                   \
  PINTCAST_INTERPOSED int MPI##_Init(int *count, char ***words) {                                            \
    return after_start(PINTCAST_NEXT_MPI(MPI##_Init)(count, words));                                         \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Init_thread(int *count, char ***words, int wanted, int *given) {             \
    return after_start(PINTCAST_NEXT_MPI(MPI##_Init_thread)(count, words, wanted, given));                   \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Finalize() {                                                                 \
    return later_group_has_failed() ? MPI_SUCCESS : PINTCAST_NEXT_MPI(MPI##_Finalize)();                     \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Abort(MPI_Comm comm, int status) {                                           \
    report_failure();                                                                                        \
    return PINTCAST_NEXT_MPI(MPI##_Abort)(comm, status);                                                     \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Comm_set_errhandler(MPI_Comm comm, MPI_Errhandler handle) {                  \
    /* An error that belongs to no object is raised on the real world. */                                    \
    if (mapped(comm) != comm) PINTCAST_NEXT_MPI(MPI##_Comm_set_errhandler)(comm, handle);                    \
    return PINTCAST_NEXT_MPI(MPI##_Comm_set_errhandler)(mapped(comm), handle);                               \
  }                                                                                                          \
  PINTCAST_INTERPOSED int MPI##_Comm_create_errhandler(MPI_Comm_errhandler_function *function,               \
                                                       MPI_Errhandler *handle) {                             \
    if (function == handle_error) return PINTCAST_NEXT_MPI(MPI##_Comm_create_errhandler)(function, handle);  \
    const int result = PINTCAST_NEXT_MPI(MPI##_Comm_create_errhandler)(handle_error, handle);                \
    return remember_handler(result, *handle, function);                                                      \
  }

SPECIAL_CALLS(MPI)
SPECIAL_CALLS(PMPI)

// Open MPI 5 has sessions, although its MPI_VERSION is 3.
#if MPI_VERSION >= 4 || defined(MPI_SESSION_NULL)
PINTCAST_INTERPOSED int PMPI_Session_init(MPI_Info info, MPI_Errhandler handle, MPI_Session *session) {
  if (own_group() == Group::none) return PINTCAST_NEXT_MPI(PMPI_Session_init)(info, handle, session);
  give_up("the program calls MPI_Session_init(), whose process sets cannot be split into time groups. Use "
          "MPI_Init()");
}
PINTCAST_INTERPOSED int MPI_Session_init(MPI_Info info, MPI_Errhandler handle, MPI_Session *session) {
  return PMPI_Session_init(info, handle, session);
}
#endif
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
