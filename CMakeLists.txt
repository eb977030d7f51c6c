cmake_minimum_required(VERSION 3.21)

file(READ include/pintcast_version.h version_header)
string(REGEX MATCH "MAJOR ([0-9]+).*MINOR ([0-9]+).*PATCH ([0-9]+)" _ "${version_header}")
project(pintcast VERSION ${CMAKE_MATCH_1}.${CMAKE_MATCH_2}.${CMAKE_MATCH_3} LANGUAGES C CXX
  DESCRIPTION "Parallel-in-time integration for PETSc programs")

option(PINTCAST_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(PINTCAST_TESTS "Build the tests" OFF)
option(PINTCAST_WERROR "Treat compiler warnings as errors" OFF)
option(PINTCAST_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# Most of the compiler's time would go to PETSc's headers, so each folder is compiled as one unit.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${PINTCAST_WERROR}>:-Werror>)
if(PINTCAST_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

# The PETSc of an active conda environment goes before the system's.
if("$ENV{PETSC_DIR}${PETSC_DIR}" STREQUAL "" AND EXISTS "$ENV{CONDA_PREFIX}/conda-meta"
   AND EXISTS "$ENV{CONDA_PREFIX}/lib/pkgconfig/petsc.pc")
  set(ENV{PETSC_DIR} "$ENV{CONDA_PREFIX}")
  set(ENV{SLEPC_DIR} "$ENV{CONDA_PREFIX}")
endif()
# What was found is cached, so another PETSc needs another build directory.
foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  if(NOT DEFINED ${name})
    set(${name} "$ENV{${name}}" CACHE STRING "Empty for the system's PETSc and SLEPc")
  elseif(PROJECT_IS_TOP_LEVEL AND NOT "$ENV{${name}}" STREQUAL "" AND NOT "$ENV{${name}}" STREQUAL "${${name}}"
         AND EXISTS ${PROJECT_BINARY_DIR}/CMakeCache.txt)
    message(FATAL_ERROR "This build has ${name} '${${name}}', not '$ENV{${name}}'. Remove it first: make clean")
  endif()
endforeach()
set(mpiexec_is_given "${MPIEXEC_EXECUTABLE}")
include(cmake/PintcastDependencies.cmake)
include(cmake/LibraryDependencies.cmake)
include(cmake/PetscFeatures.cmake)

add_subdirectory(src)
include(cmake/Install.cmake)
if(PINTCAST_EXAMPLES OR PINTCAST_TESTS)
  add_subdirectory(examples)
endif()
if(PINTCAST_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
