# How every target of the project is built.

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  find_program(WARPMAP_CCACHE ccache)
  if(WARPMAP_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${WARPMAP_CCACHE})
  endif()
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_CXX_EXTENSIONS OFF)

# Most of a file's compile time goes into gRPC, Eigen and the like, so each target's files are
# compiled together. Names in anonymous namespaces must therefore differ within a target.
option(WARPMAP_UNITY_BUILD "Compile each target's files together" ON)

option(WARPMAP_TUNED "Give the engine -O3 in a release build, and the command a static gRPC" ON)

function(warpmap_configure target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_definitions(${target} PRIVATE WARPMAP_VERSION="${PROJECT_VERSION}")
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-missing-field-initializers
                         $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
                         $<$<BOOL:${WARPMAP_WERROR}>:-Werror>)
  # The gRPC that has no CMake package has locks of its own, and brings no Abseil to build with.
  if(NOT gRPC_FOUND)
    target_compile_definitions(${target} PRIVATE WARPMAP_NO_ABSEIL)
  endif()
  if(fmt_VERSION VERSION_LESS 8)
    target_compile_options(${target} PRIVATE -include${PROJECT_SOURCE_DIR}/common/support/old_fmt.h)
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${WARPMAP_UNITY_BUILD}
                        UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# warpmap_library(NAME SOURCES ... LINKS ...) makes the static library warpmap_NAME.
function(warpmap_library name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LINKS" ${ARGN})
  add_library(warpmap_${name} STATIC ${ARG_SOURCES})
  target_link_libraries(warpmap_${name} PUBLIC ${ARG_LINKS})
  warpmap_configure(warpmap_${name})
endfunction()

function(warpmap_program name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LINKS" ${ARGN})
  add_executable(${name} ${ARG_SOURCES})
  target_link_libraries(${name} PRIVATE ${ARG_LINKS})
  target_link_options(${name} PRIVATE LINKER:--as-needed)
  warpmap_configure(${name})
endfunction()
