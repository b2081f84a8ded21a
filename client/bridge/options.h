#pragma once

#include <warpmap/scan_stream.h>

#include <string>

#include "client/ros/scan_options.h"

namespace warpmap::bridge {

struct GridTopics {
  std::string whole;
  std::string updates;
};

/// The topics that the bridge does not find by itself, as ResolveNames() gives them.
struct Topics {
  GridTopics map;
  GridTopics variance;
  std::string keep_out;
  std::string keep_out_info;
  std::string pose;
  std::string initial_pose;
  std::string diagnostics;
};

struct Options {
  std::string space;  ///< The robot's namespace. Once resolved, empty or with a slash at its end.

  bool no_scans = false;
  ros::ScanOptions scans;
  TravelThreshold travel = {.distance = 0.1, .angle = 0.1, .interval = 10};
  double tf_wait = 1;  ///< Seconds for which a scan waits for its pose.

  std::string map_topic = "map";
  std::string map_frame;         ///< Empty for that of the poses.
  double map_period = 1;         ///< The least seconds between two grids.
  size_t max_cells = 4'000'000;  ///< Of a grid, at one byte each.
  bool publish_tf = false;

  Topics topics;

  bool HearsScans() const { return !no_scans || publish_tf; }
};

}  // namespace warpmap::bridge
