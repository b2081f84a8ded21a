#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <vector>

namespace warpmap {

/// A map to start from, laid out as ROS's nav_msgs/OccupancyGrid.
struct PriorMap {
  double resolution = 0;  ///< Metres per cell. It need not be the map's own.
  Pose origin{};          ///< The outer corner of the first cell, in the map frame.
  size_t width = 0;
  size_t height = 0;
  /// Row by row, from the lowest y: the percent chance of being occupied, or -1 for unknown.
  std::vector<int8_t> cells{};
  /// How much evidence each cell stands for. One clear view of it weighs about 10.
  double weight = 30;
};

}  // namespace warpmap
