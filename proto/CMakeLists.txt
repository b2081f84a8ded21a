find_program(WARPMAP_GRPC_PLUGIN grpc_cpp_plugin REQUIRED)

set(protos "")
set(generated "")
foreach(name types alignment_service map_service planning_service query_service scan_service)
  list(APPEND protos ${CMAKE_CURRENT_SOURCE_DIR}/warpmap/v1/${name}.proto)
  foreach(ending pb.cc pb.h grpc.pb.cc grpc.pb.h)
    list(APPEND generated ${CMAKE_CURRENT_BINARY_DIR}/warpmap/v1/${name}.${ending})
  endforeach()
endforeach()

add_custom_command(
  OUTPUT ${generated}
  COMMAND protobuf::protoc --proto_path=${CMAKE_CURRENT_SOURCE_DIR}
          --cpp_out=${CMAKE_CURRENT_BINARY_DIR} --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
          --plugin=protoc-gen-grpc=${WARPMAP_GRPC_PLUGIN} ${protos}
  DEPENDS ${protos}
  VERBATIM)
add_custom_target(warpmap_generated_sources DEPENDS ${generated})

warpmap_library(proto SOURCES ${generated} LINKS ${WARPMAP_GRPC} protobuf::libprotobuf)
add_dependencies(warpmap_proto warpmap_generated_sources)
target_include_directories(warpmap_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)

# The message files define the same private names.
list(FILTER generated EXCLUDE REGEX "grpc")
set_source_files_properties(${generated} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
