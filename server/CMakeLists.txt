warpmap_library(gp
  SOURCES gp/expected_kernel.cc gp/gaussian.cc gp/quadrature.cc gp/regression.cc gp/training.cc
          gp/warp.cc
  LINKS warpmap_common Eigen3::Eigen PkgConfig::nlopt)

# Highway compiles each of these once for each SIMD target, by having it include itself. They keep
# clear of Eigen, whose templates would then break the one-definition rule.
warpmap_library(simd
  SOURCES gp/chain_regression.cc grid/squash.cc mapping/robust/hit_marks.cc
          mapping/robust/robust_fusion.cc
  LINKS warpmap_common PkgConfig::hwy)
set_target_properties(warpmap_simd PROPERTIES UNITY_BUILD OFF)
# Vectors of no fixed size have no operators. Arm's processors run NEON instead.
target_compile_definitions(warpmap_simd PRIVATE
  "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")

warpmap_library(grid
  SOURCES grid/cell_masks.cc grid/diff.cc grid/height_layers.cc grid/overlay.cc grid/point_query.cc
          grid/region_query.cc grid/resampling.cc grid/tile_map.cc grid/tile_set.cc
  LINKS warpmap_picture warpmap_simd absl::flat_hash_map)

warpmap_library(map
  SOURCES mapping/evidence.cc mapping/fold.cc mapping/forgetting.cc mapping/map_settings.cc
          mapping/paper/learning.cc
          mapping/paper/paper_mapper.cc mapping/paper/paper_model.cc mapping/paper/pose_error.cc
          mapping/paper/sampling.cc mapping/paper/tiled_samples.cc mapping/robust/beam_fan.cc
          mapping/robust/cloud_heights.cc mapping/robust/hit_inset.cc mapping/robust/robust_mapper.cc
          mapping/robust/scan_hits.cc mapping/robust/tile_cover.cc mapping/sensor_pose.cc
          mapping/settings_check.cc mapping/tile_members.cc
  LINKS warpmap_gp warpmap_grid warpmap_parallel warpmap_settings nanoflann::nanoflann)

# The part that the client's calibration uses too.
warpmap_library(outline
  SOURCES match/matching.cc match/outline.cc match/search.cc
  LINKS warpmap_common warpmap_parallel absl::flat_hash_set Eigen3::Eigen nanoflann::nanoflann)

if(WARPMAP_FUZZ)
  # It parses nothing, and tracing its comparisons would take most of the fuzzers' time.
  target_compile_options(warpmap_outline PRIVATE -fno-sanitize=fuzzer-no-link)
endif()

warpmap_library(match
  SOURCES match/acceptance.cc match/claim.cc match/grid_fit.cc match/grid_search.cc
          match/place_search.cc match/score_pyramid.cc
  LINKS warpmap_outline absl::btree absl::flat_hash_map absl::node_hash_map)

warpmap_library(locate
  SOURCES locate/claim_check.cc locate/locate.cc locate/map_cells.cc
  LINKS warpmap_grid warpmap_match)

warpmap_library(align
  SOURCES align/aligner.cc align/diagnosis.cc align/drive_joiner.cc align/error_model.cc
          align/fixed_keyframes.cc align/graph_grid.cc align/known_places.cc
          align/long_loop_closer.cc align/loop_closer.cc align/misplacement.cc
          align/motion_sieve.cc align/place_index.cc align/pose_graph.cc align/pose_graph_pieces.cc
          align/pose_solver.cc align/refinement.cc align/robots.cc align/run_links.cc
          align/submap_matcher.cc align/tracker.cc align/verdict.cc
  LINKS warpmap_match)

# Nothing reads errno or the floating-point flags, and keeping them stops loops from vectorising.
foreach(target warpmap_align warpmap_gp warpmap_grid warpmap_locate warpmap_map warpmap_match
               warpmap_outline warpmap_simd)
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math
                         $<$<AND:$<CONFIG:Release>,$<BOOL:${WARPMAP_TUNED}>>:-O3>)
endforeach()

warpmap_library(plan
  SOURCES plan/body.cc plan/cell_classifier.cc plan/collision.cc plan/distances.cc plan/frontiers.cc
          plan/obstacles.cc plan/paths.cc plan/stroke.cc plan/sweep.cc plan/views.cc
  LINKS warpmap_grid absl::inlined_vector absl::node_hash_map nanoflann::nanoflann)

warpmap_library(store
  SOURCES store/alignment_state.cc store/backup.cc store/drive_state.cc store/journal.cc
          store/mark_state.cc store/placement_record.cc store/retired_scans.cc store/scan_record.cc
          store/sector_snapshot.cc store/spool.cc store/sqlite/data_folder.cc
          store/sqlite/journal_base_tables.cc store/sqlite/journal_keyframe_table.cc
          store/sqlite/journal_state_tables.cc store/sqlite/log_check.cc store/sqlite/map_folder.cc
          store/sqlite/snapshot_file.cc store/sqlite/sqlite_journal.cc
          store/sqlite/state_digest.cc store/state_records.cc store/tile_record.cc
  LINKS warpmap_map warpmap_sqlite ZLIB::ZLIB)

warpmap_library(postgres
  SOURCES store/postgres/address.cc store/postgres/collector.cc store/postgres/database.cc
          store/postgres/journal_base.cc store/postgres/journal_keyframes.cc store/postgres/lease.cc
          store/postgres/owner_watch.cc store/postgres/pending_rows.cc store/postgres/pool.cc
          store/postgres/postgres_journal.cc store/postgres/schema.cc store/postgres/session.cc
          store/postgres/stored_map.cc store/postgres/stored_state.cc store/postgres/values.cc
  LINKS warpmap_store absl::strings PostgreSQL::PostgreSQL spdlog::spdlog)

warpmap_library(maps
  SOURCES maps/admission.cc maps/alignment_run.cc maps/alignment_run_feed.cc maps/base_surfaces.cc
          maps/carry_forward.cc maps/disk_space.cc maps/drive_plans.cc maps/drive_sorter.cc
          maps/edit.cc maps/edit_lock.cc maps/edit_plans.cc maps/entry_fold.cc
          maps/hosted_map.cc maps/map_aligner.cc maps/map_editor.cc maps/map_health.cc
          maps/map_marker.cc maps/map_thread.cc maps/map_view.cc maps/map_writer.cc
          maps/mark_limits.cc maps/mark_painter.cc maps/refold.cc maps/retention.cc
          maps/snapshot_keeper.cc maps/tile_history.cc
  LINKS warpmap_align warpmap_locate warpmap_store spdlog::spdlog Threads::Threads)

warpmap_library(service
  SOURCES service/access.cc service/grant.cc service/keyring.cc service/metrics.cc
          service/open_maps.cc service/registry.cc service/server_settings.cc
  LINKS warpmap_maps warpmap_postgres OpenSSL::Crypto prometheus-cpp::core)

warpmap_library(rpc
  SOURCES rpc/alignment_service.cc rpc/call.cc rpc/call_checks.cc rpc/map_service.cc
          rpc/planning_service.cc rpc/query_service.cc rpc/rpc_server.cc rpc/scan_call.cc
          rpc/scan_intake.cc rpc/scan_service.cc
  LINKS warpmap_plan warpmap_service warpmap_wire absl::synchronization gRPC::grpc++_reflection)

add_subdirectory(web)

warpmap_program(warpmap-server SOURCES main.cc serve.cc LINKS warpmap_rpc warpmap_web CLI11::CLI11)
target_compile_options(warpmap-server PRIVATE -O1)
# Most of a restart goes into finding symbols in 70 libraries, and most of those are in these two.
target_link_options(warpmap-server PRIVATE
                    $<$<CXX_COMPILER_ID:GNU>:LINKER:--push-state,--no-as-needed,-lstdc++,-lc,--pop-state>)

warpmap_program(warpmap-learn SOURCES learn_main.cc LINKS warpmap_formats warpmap_map CLI11::CLI11)
target_compile_options(warpmap-learn PRIVATE -O1)
