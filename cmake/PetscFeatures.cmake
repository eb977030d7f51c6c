# What the private structs of this PETSc hold. Each test becomes a macro that is 0 or 1.
include(CheckCSourceCompiles)

# Before raising this, compare the structs in src/internals/snapshot.cpp with the new release's source.
set(PINTCAST_NEWEST_PETSC 3.26)

function(pintcast_test_member name header struct member)
  set(CMAKE_REQUIRED_INCLUDES ${PINTCAST_SLEPC_INCLUDE_DIRS} ${PINTCAST_PETSC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
  set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
  check_c_source_compiles("#include <${header}>\nint size = sizeof(((struct ${struct} *)0)->${member});" ${name})
  add_compile_definitions(${name}=$<BOOL:${${name}}>)
endfunction()

set(ts_header petsc/private/tsimpl.h)
pintcast_test_member(PINTCAST_HAS_TS ${ts_header} _p_TS ptime)
if(NOT PINTCAST_HAS_TS)
  message(FATAL_ERROR "Cannot compile ${ts_header} of the PETSc in '${PINTCAST_PETSC_PREFIX}' with the MPI of "
    "'${MPI_C_COMPILER}'. Configure in a new build directory, with -DMPI_C_COMPILER naming the mpicc that built PETSc.")
endif()
pintcast_test_member(PINTCAST_HAS_RESIZE ${ts_header} _p_TS resizesetup)
pintcast_test_member(PINTCAST_HAS_RUN_STEPS ${ts_header} _p_TS run_steps)
pintcast_test_member(PINTCAST_HAS_STEP_START ${ts_header} _p_TS vec_sol0)
pintcast_test_member(PINTCAST_HAS_EVENT_INDICATOR ${ts_header} _p_TS event->indicator)
pintcast_test_member(PINTCAST_HAS_EVALUATION_TIMES ${ts_header} _p_TS eval_times)
if(PINTCAST_HAS_EVALUATION_TIMES)
  pintcast_test_member(PINTCAST_HAS_OUTPUT_SLACK ${ts_header} _p_TS eval_times->worktol)
else()
  pintcast_test_member(PINTCAST_HAS_OUTPUT_SLACK ${ts_header} _p_TS tspan->worktol)
endif()
pintcast_test_member(PINTCAST_HAS_BV_PADDING slepc/private/bvimpl.h _p_BV ld)

# A development version carries the number of the release before it.
string(REGEX MATCH "^[0-9]+\\.[0-9]+" petsc_release ${PINTCAST_PETSC_VERSION})
find_file(petsc_version_header petscversion.h PATHS ${PINTCAST_PETSC_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE REQUIRED)
file(STRINGS ${petsc_version_header} petsc_is_released REGEX "define PETSC_VERSION_RELEASE +1")
if(petsc_release VERSION_GREATER PINTCAST_NEWEST_PETSC
   OR (petsc_release VERSION_EQUAL PINTCAST_NEWEST_PETSC AND NOT petsc_is_released))
  message(WARNING "PETSc ${PINTCAST_PETSC_VERSION} is newer than the ${PINTCAST_NEWEST_PETSC} releases, the last that "
    "pintcast was tried with. Integrators that keep a history, such as BDF, will run serially. Run make test, and "
    "check your first solves with -ts_parareal_verify.")
  add_compile_definitions(PINTCAST_KNOWS_INTEGRATOR_DATA=0)
else()
  add_compile_definitions(PINTCAST_KNOWS_INTEGRATOR_DATA=1)
endif()
