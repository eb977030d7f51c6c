find_package(Catch2 2 REQUIRED)

add_library(test_main OBJECT main.cpp)
target_include_directories(test_main PUBLIC .)
target_link_libraries(test_main PUBLIC Catch2::Catch2 pintcast_core)

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS unit/*.cpp)
add_executable(unit_tests ${unit_sources})
target_include_directories(unit_tests PRIVATE unit)
target_link_libraries(unit_tests PRIVATE test_main)
target_compile_definitions(unit_tests PRIVATE PINTCAST_FIXTURES="${CMAKE_CURRENT_SOURCE_DIR}/fixtures")

file(GLOB api_sources CONFIGURE_DEPENDS api/*.cpp)
add_executable(api_tests ${api_sources})
target_link_libraries(api_tests PRIVATE test_main pintcast)

# The install test builds the consumer; here it only meets the compiler's warnings.
add_library(consumer OBJECT consumer/consumer.c)
target_link_libraries(consumer PRIVATE pintcast)

if(CMAKE_CXX_FLAGS MATCHES "fuzzer-no-link")
  add_executable(fuzz_readers fuzz_readers.cpp)
  target_link_options(fuzz_readers PRIVATE -fsanitize=fuzzer)
else()
  add_library(fuzz_readers OBJECT fuzz_readers.cpp)
endif()
target_link_libraries(fuzz_readers PRIVATE pintcast_core)

foreach(target test_main unit_tests api_tests)
  target_compile_options(${target} PRIVATE -O0)
endforeach()

# The interpreter that has NumPy, which is beside PETSc in a conda environment, and on Debian is the system's.
find_program(PINTCAST_PYTHON python3 HINTS ${PINTCAST_PETSC_PREFIX}/bin /usr/bin REQUIRED)
set(environment PINTCAST_BUILD=${PROJECT_BINARY_DIR} PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/harness
  PYTHONDONTWRITEBYTECODE=1)
# The tests start thousands of processes, and MPI's search for devices takes a fifth of each start.
list(APPEND environment HWLOC_PLUGINS_BLACKLIST=hwloc_gl,hwloc_opencl,hwloc_pci,hwloc_xml_libxml HWLOC_COMPONENTS=-linuxio)

function(add_catch_test program groups space)
  set(name ${program}_${groups}x${space})
  add_test(NAME ${name} COMMAND ${PINTCAST_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/run_catch.py ${program} ${groups} ${space})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT "${environment}" LABELS catch)
endfunction()

add_catch_test(unit_tests 1 1)
add_catch_test(unit_tests 1 3)
add_catch_test(api_tests 1 1)
add_catch_test(api_tests 4 1)
add_catch_test(api_tests 2 2)
# Ranks in space meet in every norm, and beside a busy test each meeting waits for the scheduler.
set_tests_properties(api_tests_2x2 PROPERTIES PROCESSORS 2)

file(GLOB program_tests CONFIGURE_DEPENDS programs/test_*.py)
foreach(file ${program_tests})
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME ${name} COMMAND ${PINTCAST_PYTHON} -m unittest -v ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/programs)
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT "${environment}" LABELS programs)
endforeach()
# It runs make in the build directory, so nothing else may use that meanwhile.
set_tests_properties(test_install PROPERTIES RUN_SERIAL ON)
