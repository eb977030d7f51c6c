#include "support/same_petsc.hpp"

#include "support/error.hpp"

#include <dlfcn.h>
#include <link.h>
#include <set>

namespace pintcast {
namespace {

/// The loaded libraries that define `symbol`, of those with `word` in their path.
std::set<std::string> libraries_with(const char *symbol, const char *word) {
  std::set<std::string> loaded;
  dl_iterate_phdr(
      [](dl_phdr_info *library, std::size_t, void *paths) {
        static_cast<std::set<std::string> *>(paths)->insert(library->dlpi_name);
        return 0;
      },
      &loaded);
  std::set<std::string> found;
  for (const std::string &path : loaded) {
    void *handle =
        path.find(word) != std::string::npos ? dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD) : nullptr;
    if (handle == nullptr) continue;
    Dl_info place{};
    if (dladdr(dlsym(handle, symbol), &place) != 0) found.insert(place.dli_fname);
    dlclose(handle);
  }
  return found;
}

/// Empty if there is no sign of another PETSc.
std::string sign_of_another_petsc() {
  // Each MPI is known by a name that no profiling tool defines.
  std::set<std::string> mpis = libraries_with("ompi_mpi_comm_world", "/libmpi");
  mpis.merge(libraries_with("MPIR_Dup_fn", "/libmpi"));
  for (const auto &libraries : {libraries_with("PetscGetVersionNumber", "/libpetsc"), mpis})
    if (libraries.size() > 1)
      return text("both '", *libraries.begin(), "' and '", *libraries.rbegin(), "' are loaded");
  std::size_t index_size = 0;
  if (PetscDataTypeGetSize(PETSC_INT, &index_size) != PETSC_SUCCESS || index_size != sizeof(PetscInt))
    return text("the program's has ", 8 * index_size, "-bit indices");
  PetscInt major = 0;
  PetscInt minor = 0;
  if (PetscGetVersionNumber(&major, &minor, nullptr, nullptr) != PETSC_SUCCESS ||
      major != PETSC_VERSION_MAJOR || minor != PETSC_VERSION_MINOR)
    return text("the program's is ", major, ".", minor);
  PetscDataType scalar = PETSC_SCALAR;
  PetscBool known = PETSC_FALSE;
  if (PetscDataTypeFromString("scalar", &scalar, &known) != PETSC_SUCCESS || scalar != PETSC_SCALAR)
    return "the program's has other scalars";
  return "";
}

} // namespace

bool runs_in_own_petsc() {
  const std::string sign = sign_of_another_petsc();
  if (!sign.empty())
    (void)std::fprintf(
        stderr,
        "pintcast: this library was built for another PETSc than the program's. Its own is %d.%d with "
        "%zu-bit indices, but %s. Build pintcast with the program's PETSC_DIR and PETSC_ARCH\n",
        PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, 8 * sizeof(PetscInt), sign.c_str());
  return sign.empty();
}

} // namespace pintcast
