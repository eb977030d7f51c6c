# Everything but the C API, for the library, the tool and the unit tests.
file(GLOB core_sources CONFIGURE_DEPENDS
  support/*.cpp spacetime/*.cpp model/*.cpp parareal/*.cpp forecast/*.cpp stepping/*.cpp rom/*.cpp solver/*.cpp)
add_library(pintcast_core STATIC ${core_sources})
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

file(GLOB tool_sources CONFIGURE_DEPENDS tool/*.cpp)
add_executable(pintcast_tool ${tool_sources})
add_executable(pintcast::tool ALIAS pintcast_tool)
target_link_libraries(pintcast_tool PRIVATE pintcast_core)
set_target_properties(pintcast_tool PROPERTIES OUTPUT_NAME pintcast EXPORT_NAME tool)

# Most of the compiler's time would go to these headers.
foreach(target pintcast_core pintcast pintcast_tool)
  target_precompile_headers(${target} PRIVATE
    <algorithm> <cmath> <functional> <iomanip> <map> <memory> <optional> <sstream> <vector> <petscts.h> <slepcbv.h>)
endforeach()
