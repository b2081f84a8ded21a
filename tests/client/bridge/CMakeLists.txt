find_library(WARPMAP_FAST_DDS NAMES fastrtps)
find_library(WARPMAP_FAST_CDR NAMES fastcdr)
find_path(WARPMAP_FAST_DDS_HEADERS fastdds/dds/domain/DomainParticipant.hpp)
if(NOT TARGET warpmap-ros2 OR NOT WARPMAP_FAST_DDS OR NOT WARPMAP_FAST_CDR OR NOT WARPMAP_FAST_DDS_HEADERS)
  add_test(NAME Ros2Bridge.All COMMAND ${CMAKE_COMMAND} -E echo
                                       "Skipping: needs cyclonedds-dev 0.10 and libfastrtps-dev 2")
  set_tests_properties(Ros2Bridge.All PROPERTIES SKIP_REGULAR_EXPRESSION Skipping)
  return()
endif()

# By itself, as Fast DDS's headers are large.
warpmap_library(ros_peer SOURCES ros_messages.cc ros_peer.cc ros_robot.cc
                LINKS warpmap_test_support ${WARPMAP_FAST_DDS} ${WARPMAP_FAST_CDR})
target_include_directories(warpmap_ros_peer SYSTEM PRIVATE ${WARPMAP_FAST_DDS_HEADERS})
target_compile_options(warpmap_ros_peer PRIVATE -O0)

warpmap_test(bridge
  SOURCES change_watch_test.cc environment_test.cc localising_test.cc publishing_test.cc
          scans_test.cc ../../release/bridge_test.cc
  LINKS warpmap_bridge warpmap_ros_peer)
add_dependencies(bridge_test warpmap-ros2)
