function(group_by_folder)
  foreach(source ${ARGN})
    get_filename_component(folder ${source} DIRECTORY)
    get_filename_component(folder ${folder} NAME)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
  endforeach()
endfunction()

# Everything but the C API, for the library, the tool and the unit tests.
file(GLOB core_sources CONFIGURE_DEPENDS
  support/*.cpp internals/*.cpp spacetime/*.cpp model/*.cpp parareal/*.cpp stepping/*.cpp coarse/*.cpp
  forecast/*.cpp forecast/*/*.cpp replay/*.cpp adjoint/*.cpp rom/*.cpp report/*.cpp solver/*.cpp)
add_library(pintcast_core STATIC ${core_sources})
group_by_folder(${core_sources})
set_target_properties(pintcast_core PROPERTIES UNITY_BUILD_MODE GROUP)
target_include_directories(pintcast_core PUBLIC . ../include)
target_link_libraries(pintcast_core PUBLIC PkgConfig::PINTCAST_SLEPC pintcast::petsc ${PINTCAST_BLAS_LAPACK})

file(GLOB plugin_sources CONFIGURE_DEPENDS plugin/*.cpp)
add_library(pintcast SHARED ${plugin_sources})
add_library(pintcast::pintcast ALIAS pintcast)
target_include_directories(pintcast PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(pintcast PRIVATE pintcast_core ${CMAKE_DL_LIBS} PUBLIC pintcast::petsc)
# PETSc unloads plugins before it destroys the last objects, which still point into this one.
target_link_options(pintcast PRIVATE
  LINKER:-z,nodelete LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/plugin/exports.map)
set_target_properties(pintcast PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
set_target_properties(pintcast pintcast_core PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

file(GLOB tool_sources CONFIGURE_DEPENDS keeper/*.cpp tool/*.cpp)
add_executable(pintcast_tool ${tool_sources})
group_by_folder(${tool_sources})
add_executable(pintcast::tool ALIAS pintcast_tool)
target_link_libraries(pintcast_tool PRIVATE pintcast_core)
set_target_properties(pintcast_tool PROPERTIES OUTPUT_NAME pintcast EXPORT_NAME tool UNITY_BUILD_MODE GROUP)

target_precompile_headers(pintcast_core PRIVATE
  <algorithm> <cmath> <functional> <iomanip> <map> <memory> <optional> <sstream> <vector> <petscts.h> <slepcbv.h>)

# What `pintcast run` preloads. It enters every process that the program starts, so it links no MPI, no C++
# library and no AddressSanitizer. Its undefined behaviour traps in a sanitized build. Its dlopen() needs -O2.
include(../cmake/MapMpiCalls.cmake)
pintcast_map_mpi_calls(${CMAKE_CURRENT_BINARY_DIR}/mapped_mpi_calls.cpp)
file(GLOB interpose_sources CONFIGURE_DEPENDS interpose/*.cpp)
add_library(pintcast_interpose MODULE ${interpose_sources} ${CMAKE_CURRENT_BINARY_DIR}/mapped_mpi_calls.cpp)
target_include_directories(pintcast_interpose PRIVATE .)
target_include_directories(pintcast_interpose SYSTEM PRIVATE ${MPI_C_INCLUDE_DIRS})
target_compile_definitions(pintcast_interpose PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
target_compile_options(pintcast_interpose PRIVATE
  -O2 -fno-sanitize=all -fno-exceptions -fno-threadsafe-statics -U_FORTIFY_SOURCE -U_GLIBCXX_ASSERTIONS
  -fno-delete-null-pointer-checks -Wno-deprecated-declarations $<$<CXX_COMPILER_ID:GNU>:-Wno-nonnull-compare>
  "$<$<BOOL:${PINTCAST_SANITIZE}>:-fsanitize=undefined;-fsanitize-undefined-trap-on-error>")
target_link_options(pintcast_interpose PRIVATE -fno-sanitize=all LINKER:--no-undefined,--as-needed,-z,now
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/interpose/exports.map)
target_link_libraries(pintcast_interpose PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(pintcast_interpose PROPERTIES CXX_VISIBILITY_PRESET hidden)
add_dependencies(pintcast_tool pintcast_interpose)
find_package(Threads REQUIRED)
target_link_libraries(pintcast_core PUBLIC Threads::Threads ${CMAKE_DL_LIBS})
