#pragma once

#include <warpmap/occupancy.h>

#include <span>
#include <string>

#include "client/ros/messages.h"

/// The two messages that the bridge publishes, as little-endian CDR.
namespace warpmap::bridge {

inline constexpr const char* kGridType = "nav_msgs/msg/OccupancyGrid";
inline constexpr const char* kTransformsType = "tf2_msgs/msg/TFMessage";

std::string EncodeGrid(const ros::Header& header, const GridFrame& frame,
                       std::span<const int8_t> cells);

/// Where `child` lies in the header's frame.
std::string EncodeTransform(const ros::Header& header, const std::string& child, const Pose& pose);

}  // namespace warpmap::bridge
