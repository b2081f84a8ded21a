file(GLOB assets CONFIGURE_DEPENDS viewer/*.css viewer/*.html viewer/*.js)
add_custom_command(
  OUTPUT assets.cc
  COMMAND ${CMAKE_COMMAND} -DOUTPUT=assets.cc "-DFILES=${assets}"
          -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  DEPENDS ${assets} ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  VERBATIM)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/assets.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

warpmap_library(web
  SOURCES bounded_server.cc map_pages.cc page.cc site_check.cc trajectories.cc viewer_api.cc
          viewer_edits.cc web_server.cc ${CMAKE_CURRENT_BINARY_DIR}/assets.cc
  LINKS warpmap_service absl::strings nlohmann_json::nlohmann_json OpenSSL::SSL PkgConfig::httplib)
