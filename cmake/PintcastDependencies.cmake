# Finds MPI, and the PETSc and SLEPc that PETSC_DIR, PETSC_ARCH and SLEPC_DIR name, or else the system's.
# Defines pintcast::petsc, which is all that a program needs, and PINTCAST_SLEPC_* for the library itself.
include_guard(DIRECTORY)
find_package(PkgConfig REQUIRED)

# Sets <prefix>_* from the pkg-config file under `directory`, or from the system's if that is empty.
macro(pintcast_find prefix module directory variable)
  if(NOT "${directory}" STREQUAL "")
    unset(_pintcast_file)
    find_file(_pintcast_file NAMES ${module}.pc  NO_DEFAULT_PATH NO_CACHE
      PATHS "${directory}/${PETSC_ARCH}/lib/pkgconfig" "${directory}/lib/pkgconfig")
    if(NOT _pintcast_file)
      message(FATAL_ERROR "${variable} is '${directory}' and PETSC_ARCH is '${PETSC_ARCH}', but there is no "
        "lib/pkgconfig/${module}.pc. Name a finished build or installation, or unset ${variable}.")
    endif()
    get_filename_component(_pintcast_folder "${_pintcast_file}" DIRECTORY)
    set(ENV{PKG_CONFIG_PATH} "${_pintcast_folder}:$ENV{PKG_CONFIG_PATH}")
  endif()
  pkg_check_modules(${prefix} REQUIRED IMPORTED_TARGET GLOBAL ${module}>=3.18)
endmacro()

# An installed pintcast insists on the PETSc that it was built with.
if(NOT DEFINED PINTCAST_BUILT_WITH)
  set(PINTCAST_BUILT_WITH "${PETSC_DIR}")
endif()
pintcast_find(PINTCAST_PETSC petsc "${PINTCAST_BUILT_WITH}" PETSC_DIR)

# The MPI must be the one that PETSc was built with.
pkg_get_variable(_pintcast_compiler petsc ccompiler)
if(NOT MPI_C_COMPILER AND _pintcast_compiler MATCHES "mpi[^/]*$")
  get_filename_component(_pintcast_compiler "${_pintcast_compiler}" PROGRAM)
  if(_pintcast_compiler)
    set(MPI_C_COMPILER "${_pintcast_compiler}" CACHE FILEPATH "The MPI compiler for C" FORCE)
  endif()
endif()
if(NOT CMAKE_C_COMPILER_LOADED)
  enable_language(C)
endif()
find_package(MPI REQUIRED COMPONENTS C)

if(NOT TARGET pintcast::petsc)
  add_library(pintcast::petsc INTERFACE IMPORTED GLOBAL)
  target_link_libraries(pintcast::petsc INTERFACE PkgConfig::PINTCAST_PETSC ${MPI_C_LIBRARIES} m)
  target_include_directories(pintcast::petsc INTERFACE ${MPI_C_INCLUDE_DIRS})
  target_compile_definitions(pintcast::petsc INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
endif()
