# What the library needs beyond what a program does: SLEPc, PETSc's BLAS and LAPACK, and real scalars.
include(CheckCSourceCompiles)

set(CMAKE_REQUIRED_INCLUDES ${PINTCAST_PETSC_INCLUDE_DIRS})
check_c_source_compiles("
  #include <petscconf.h>
  #if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
  #error
  #endif
  int main(void) { return 0; }" PINTCAST_REAL_DOUBLE)
unset(CMAKE_REQUIRED_INCLUDES)
if(NOT PINTCAST_REAL_DOUBLE)
  message(FATAL_ERROR "pintcast needs PETSc with real scalars in double precision, and the one in "
    "'${PINTCAST_PETSC_PREFIX}' has complex scalars or another precision. Set PETSC_DIR to a real build, and "
    "configure in a new build directory.")
endif()

pintcast_find(PINTCAST_SLEPC slepc "${SLEPC_DIR}" SLEPC_DIR)

# A SLEPc for another PETSc would link, and then crash.
find_file(slepc_configuration slepcconf.h PATHS ${PINTCAST_SLEPC_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE REQUIRED)
file(STRINGS ${slepc_configuration} slepc_petsc REGEX "define SLEPC_PETSC_DIR")
string(REGEX REPLACE ".*\"(.*)\".*" "\\1" slepc_petsc "${slepc_petsc}")
file(REAL_PATH "${slepc_petsc}" slepc_petsc)
file(REAL_PATH "${PINTCAST_PETSC_PREFIX}" petsc_prefix)
string(FIND "${petsc_prefix}" "${slepc_petsc}" position)
if(NOT "${PETSC_DIR}" STREQUAL "" AND "${SLEPC_DIR}" STREQUAL "" AND NOT position EQUAL 0)
  message(FATAL_ERROR "The SLEPc that was found belongs to the PETSc in '${slepc_petsc}', not to PETSC_DIR. "
    "Set SLEPC_DIR to a SLEPc built with that PETSc.")
endif()

find_file(petsc_variables petscvariables NO_DEFAULT_PATH NO_CACHE REQUIRED
  PATHS ${PINTCAST_PETSC_PREFIX}/lib/petsc/conf ${PINTCAST_PETSC_LIBDIR}/petsc/conf)
file(STRINGS ${petsc_variables} blas_lapack REGEX "^BLASLAPACK_LIB *=")
string(REGEX REPLACE "^BLASLAPACK_LIB *= *" "" blas_lapack "${blas_lapack}")
separate_arguments(PINTCAST_BLAS_LAPACK UNIX_COMMAND "${blas_lapack}")

# Several MPIs may be installed, and the tests must be started by PETSc's.
file(STRINGS ${petsc_variables} petsc_mpiexec REGEX "^MPIEXEC *= */")
string(REGEX REPLACE "^MPIEXEC *= *([^ ]*).*" "\\1" petsc_mpiexec "${petsc_mpiexec}")
if(NOT "${PETSC_DIR}" STREQUAL "" AND EXISTS "${petsc_mpiexec}" AND NOT mpiexec_is_given)
  set(MPIEXEC_EXECUTABLE "${petsc_mpiexec}" CACHE FILEPATH "Starts MPI programs" FORCE)
endif()

find_file(PINTCAST_PETSC_CONFIGURATION petscconf.h PATHS ${PINTCAST_PETSC_INCLUDE_DIRS} NO_DEFAULT_PATH REQUIRED)
# A PETSc configured without a C++ compiler leaves out what its headers need of one.
file(STRINGS ${PINTCAST_PETSC_CONFIGURATION} knows_cxx REGEX "define PETSC_FUNCTION_NAME_CXX")
if(NOT knows_cxx)
  add_compile_definitions(PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict)
endif()
