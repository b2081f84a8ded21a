# What `cmake --install` and CPack deliver, in four components: server, client, ros2 and dev.

include(CMakePackageConfigHelpers)
set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/warpmap)

foreach(name client common proto wire)
  set_target_properties(warpmap_${name} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS warpmap_${name} EXPORT warpmap-targets COMPONENT dev)
endforeach()
install(EXPORT warpmap-targets NAMESPACE warpmap:: DESTINATION ${config_folder} COMPONENT dev)
write_basic_package_version_file(warpmap-config-version.cmake COMPATIBILITY AnyNewerVersion)
configure_file(warpmap-config.cmake.in warpmap-config.cmake @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/warpmap-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/warpmap-config-version.cmake
        DESTINATION ${config_folder} COMPONENT dev)
install(DIRECTORY ../client/include/ ../common/include/ TYPE INCLUDE COMPONENT dev)
install(DIRECTORY ../proto/warpmap DESTINATION ${CMAKE_INSTALL_DATADIR}/warpmap/proto COMPONENT dev)

if(NOT WARPMAP_BUILD_PROGRAMS)
  return()
endif()

install(TARGETS warpmap COMPONENT client)
install(TARGETS example-live-planner DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/warpmap COMPONENT client)
install(TARGETS warpmap-server warpmap-learn COMPONENT server)
install(DIRECTORY ../docs/ TYPE DOC COMPONENT server)
# These two belong to the system, so only the Debian package has them.
install(FILES server.toml DESTINATION /etc/warpmap COMPONENT server EXCLUDE_FROM_ALL)
install(FILES warpmap.service DESTINATION /lib/systemd/system COMPONENT server EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "warpmap maintainers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_SERVER_DESCRIPTION "The server, with its viewer and its systemd unit.")
set(CPACK_DEBIAN_SERVER_PACKAGE_RECOMMENDS warpmap-client)
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA conffiles postinst prerm)
list(TRANSFORM CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(CPACK_DEBIAN_CLIENT_DESCRIPTION "The warpmap command, which feeds, queries and manages a server.")
set(CPACK_DEBIAN_DEV_PACKAGE_NAME libwarpmap-dev)
set(CPACK_DEBIAN_DEV_DESCRIPTION "The C++ client library, its CMake package and the .proto files.")
set(CPACK_DEBIAN_DEV_PACKAGE_DEPENDS
    "libc-ares-dev, libfmt-dev, libgrpc++-dev, libprotobuf-dev, libre2-dev, libssl-dev, pkgconf, protobuf-compiler-grpc, zlib1g-dev")
foreach(pair "server;warpmap-server" "client;warpmap-client" "dev;libwarpmap-dev")
  list(GET pair 0 component)
  list(GET pair 1 package)
  install(FILES ../LICENSE RENAME copyright DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/${package}
          COMPONENT ${component})
endforeach()
if(WARPMAP_STATIC_GRPC)
  foreach(package libabsl-dev libgrpc-dev libprotobuf-dev)
    install(FILES /usr/share/doc/${package}/copyright RENAME ${package}.copyright OPTIONAL
            DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/warpmap-client COMPONENT client)
  endforeach()
endif()
if(TARGET warpmap-ros2)
  install(TARGETS warpmap-ros2 COMPONENT ros2)
  install(FILES ../LICENSE RENAME copyright DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/warpmap-ros2
          COMPONENT ros2)
  set(CPACK_DEBIAN_ROS2_DESCRIPTION "The bridge between a ROS 2 graph and a server. It needs no ROS.")
  # The library's own list of symbols allows 0.8, whose structs differ.
  set(CPACK_DEBIAN_ROS2_PACKAGE_BREAKS "libddsc0debian (<< 0.10)")
endif()
include(CPack)
