// Starting the library, linked or loaded.
#include "plugin/api.hpp"

#include "plugin/unused_options.hpp"
#include "spacetime/shared_names.hpp"
#include "spacetime/world.hpp"
#include "support/collective.hpp"
#include "support/log_event.hpp"
#include "support/same_petsc.hpp"

#include <array>
#include <cstring>
#include <dlfcn.h>
#include <execinfo.h>

namespace pintcast {
namespace {

bool registered = false;

PetscErrorCode finalize_package() {
  registered = false;
  return guarded(PETSC_COMM_SELF, "PetscFinalize", [] {
    warn_of_unused_options();
    end_trials();
  });
}

void register_package() {
  if (std::exchange(registered, true)) return;
  Attachment::register_types();
  register_log_events();
  check(PetscRegisterFinalize(finalize_package));
}

PetscErrorCode split_and_register(const char *function) {
  if (!runs_in_own_petsc()) return PETSC_ERR_LIB;
  return guarded(PETSC_COMM_WORLD, function, [] {
    note_arguments();
    split_world();
    share_names_among(PETSC_COMM_WORLD);
    register_package();
  });
}

bool called_by_petsc() {
  std::array<void *, 16> callers{};
  const int depth = backtrace(callers.data(), callers.size());
  return std::any_of(callers.begin(), callers.begin() + depth, [](void *caller) {
    Dl_info library{};
    return dladdr(caller, &library) != 0 && std::strstr(library.dli_fname, "/libpetsc") != nullptr;
  });
}

} // namespace

PetscErrorCode with_attachment(TS ts, const char *function, const std::function<void(Attachment &)> &body) {
  return guarded(ts != nullptr ? comm_of(ts) : PETSC_COMM_SELF, function, [&] {
    require(asked(PetscObjectGetClassId, as_object(given(ts, "ts"))) == TS_CLASSID, PETSC_ERR_ARG_WRONG,
            "The first argument is not a TS");
    register_package();
    body(Attachment::of(ts));
  });
}

PetscErrorCode change_settings(TS ts, const char *function, const std::function<void(Settings &)> &change) {
  return with_attachment(ts, function, [&](Attachment &self) {
    const Attachment::Unwrapped scope(self);
    change(self.driver.settings);
    self.driver.watch();
  });
}

} // namespace pintcast

using namespace pintcast;

/// PETSc calls this inside PetscInitialize() for -dll_append.
PINTCAST_EXTERN PetscErrorCode PetscDLLibraryRegister_pintcast() {
  // The program may be linked to another copy of the library. Only the first copy may split the ranks.
  static bool passed_on = false;
  const auto first_copy = reinterpret_cast<PetscErrorCode (*)()>(dlsym(RTLD_DEFAULT, __func__));
  if (passed_on || first_copy == nullptr) return split_and_register(__func__);
  const Override<bool> passing(passed_on, true);
  return first_copy();
}

/// The launcher calls this at the end of MPI_Init().
PINTCAST_EXTERN void PintcastAfterMPIInit_Private() {
  // PETSc will load the plugin next, and knows the options better.
  if (called_by_petsc()) return;
  if (!runs_in_own_petsc()) std::_Exit(EXIT_FAILURE);
  try {
    split_world_before_petsc();
  } catch (const std::exception &error) {
    // All ranks have this error.
    notify(MPI_COMM_WORLD, error.what());
    MPI_Finalize();
    std::exit(EXIT_FAILURE);
  }
}

PetscErrorCode PintcastInitialize(int *argc, char ***argv, const char file[], const char help[]) {
  PetscCall(PetscInitialize(argc, argv, file, help));
  return split_and_register(__func__);
}

PetscErrorCode PintcastFinalize() { return PetscFinalize(); }

PetscErrorCode PintcastSetGroups(PetscInt groups) {
  if (PetscInitializeCalled == PETSC_FALSE)
    return PetscOptionsSetValue(nullptr, "-ts_parareal_groups", std::to_string(groups).c_str());
  return guarded(PETSC_COMM_SELF, __func__, [] {
    fail(PETSC_ERR_ORDER,
         "The ranks are split when PETSc starts. Call PintcastSetGroups() before PintcastInitialize()");
  });
}

PetscErrorCode PintcastInitializePackage() {
  if (!runs_in_own_petsc()) return PETSC_ERR_LIB;
  return guarded(PETSC_COMM_SELF, __func__, register_package);
}
