warpmap_library(common
  SOURCES cloud.cc cloud_columns.cc column_reading.cc marks.cc motion.cc
          plan/distance_keeper.cc plan/distance_transform.cc plan/facing.cc plan/rays.cc
          plan/segment.cc plan/solids.cc polygon.cc pose.cc
          support/files.cc support/text.cc support/tokens.cc support/utf16.cc sweep.cc validation.cc
  LINKS fmt::fmt)
target_include_directories(warpmap_common PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Nothing reads errno or the floating-point flags, and keeping them stops loops from vectorising.
target_compile_options(warpmap_common PRIVATE -fno-math-errno -fno-trapping-math)

warpmap_library(wire
  SOURCES wire.cc wire_alignment.cc wire_location.cc wire_marks.cc wire_planning.cc
  LINKS warpmap_common warpmap_proto)

if(WARPMAP_BUILD_PROGRAMS)
  warpmap_library(settings SOURCES support/setting_fields.cc support/settings_file.cc
                  LINKS warpmap_common PkgConfig::toml)
  warpmap_library(sqlite
    SOURCES support/sqlite.cc
    LINKS warpmap_common absl::cleanup SQLite::SQLite3)
  warpmap_library(picture SOURCES map_picture.cc support/picture.cc LINKS warpmap_common PNG::PNG)
  # Apart, so that the server links no decoder but libpng.
  warpmap_library(picture_reading SOURCES support/picture_reading.cc
                  LINKS warpmap_picture PkgConfig::turbojpeg)
  warpmap_library(parallel SOURCES support/parallel.cc LINKS TBB::tbb)
endif()
