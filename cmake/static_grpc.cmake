# Sets WARPMAP_STATIC_GRPC to the archives of gRPC, Protobuf and Abseil, for the warpmap command:
# loading them as 45 shared libraries takes half of its start. It stays empty where the system has no
# such archives, or where RE2 would load the shared Abseil anyway. The server faces the network, so
# it always uses the shared ones, which the system's security updates reach.

set(WARPMAP_STATIC_GRPC "")
# Prefixed, as these are cached and gRPC's own find modules read re2_FOUND.
pkg_check_modules(static_re2 QUIET re2)
pkg_check_modules(static_grpc QUIET grpc++ protobuf)
if(NOT WARPMAP_TUNED OR NOT static_grpc_FOUND OR NOT static_re2_FOUND
   OR static_re2_LIBRARIES MATCHES absl)
  return()
endif()

set(archives ${static_grpc_LINK_LIBRARIES})
list(FILTER archives INCLUDE REGEX "/lib(absl_|address_sorting|gpr|grpc|protobuf|upb)")
list(TRANSFORM archives REPLACE "\\.so$" ".a")
foreach(archive IN LISTS archives)
  if(NOT EXISTS ${archive})
    return()
  endif()
endforeach()
set(WARPMAP_STATIC_GRPC -Wl,--start-group ${archives} -Wl,--end-group)
