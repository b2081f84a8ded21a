# The client library alone builds on older systems than the programs do.
cmake_minimum_required(VERSION 3.18...3.25)
project(warpmap VERSION 0.1.0 DESCRIPTION "Occupancy map service for uncertain poses" LANGUAGES C CXX)

if(CMAKE_VERSION VERSION_LESS 3.21)
  string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" PROJECT_IS_TOP_LEVEL)
endif()

# Inside another project, only the client library is built.
option(WARPMAP_BUILD_PROGRAMS "Build the server and the warpmap command" ${PROJECT_IS_TOP_LEVEL})
option(WARPMAP_BUILD_TESTS "Build the tests, experiments and benchmarks" OFF)
option(WARPMAP_WERROR "Treat compiler warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/targets.cmake)
include(cmake/dependencies.cmake)

add_subdirectory(proto)
add_subdirectory(common)
add_subdirectory(client)
if(WARPMAP_BUILD_PROGRAMS)
  add_subdirectory(server)
  if(WARPMAP_BUILD_TESTS)
    enable_testing()
    add_subdirectory(experiments)
    add_subdirectory(tests)
  endif()
endif()
if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(packaging)
endif()
