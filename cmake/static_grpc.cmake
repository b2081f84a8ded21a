# Sets WARPMAP_STATIC_GRPC to the archives of gRPC, Protobuf and Abseil, for the warpmap command:
# loading them as 45 shared libraries takes half of its start. It stays empty where the system has no
# such archives, or where RE2 would load the shared Abseil anyway. The server faces the network, so
# it always uses the shared ones, which the system's security updates reach.

set(WARPMAP_STATIC_GRPC "")
pkg_check_modules(re2 QUIET re2)
pkg_check_modules(grpc QUIET grpc++ protobuf)
if(NOT WARPMAP_TUNED OR NOT grpc_FOUND OR NOT re2_FOUND OR re2_LIBRARIES MATCHES absl)
  return()
endif()

set(archives ${grpc_LINK_LIBRARIES})
list(FILTER archives INCLUDE REGEX "/lib(absl_|address_sorting|gpr|grpc|protobuf|upb)")
list(TRANSFORM archives REPLACE "\\.so$" ".a")
foreach(archive IN LISTS archives)
  if(NOT EXISTS ${archive})
    return()
  endif()
endforeach()
set(WARPMAP_STATIC_GRPC -Wl,--start-group ${archives} -Wl,--end-group)
