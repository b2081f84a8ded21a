find_package(benchmark REQUIRED)
pkg_check_modules(octomap REQUIRED IMPORTED_TARGET octomap)
warpmap_program(warpmap-bench
  SOURCES accuracy_bench.cc age_bench.cc align_bench.cc bench_main.cc cloud_bench.cc
          database_bench.cc engine_bench.cc load_bench.cc locate_bench.cc marks_bench.cc memory_bench.cc patrol_bench.cc
          planning_bench.cc replay_bench.cc sources_bench.cc
  LINKS warpmap_align warpmap_locate warpmap_plan warpmap_test_support warpmap_wire
        benchmark::benchmark PkgConfig::octomap)
add_dependencies(warpmap-bench example-explorer warpmap warpmap-server)
# OctoMap is a template, so it is compiled here, and must get the optimisation that the engine does.
target_compile_options(warpmap-bench PRIVATE -O3)
if(TARGET warpmap_ros_peer)
  target_sources(warpmap-bench PRIVATE bridge_bench.cc)
  target_link_libraries(warpmap-bench PRIVATE warpmap_ros_peer)
  target_compile_definitions(warpmap-bench PRIVATE WARPMAP_BENCH_BRIDGE)
  add_dependencies(warpmap-bench warpmap-ros2)
endif()
