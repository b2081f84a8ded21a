#pragma once

#include <warpmap/motion.h>
#include <warpmap/occupancy.h>

#include <span>
#include <string>

#include "client/ros/messages.h"

/// The messages that the bridge publishes, as little-endian CDR.
namespace warpmap::bridge {

inline constexpr const char* kGridType = "nav_msgs/msg/OccupancyGrid";
inline constexpr const char* kGridUpdateType = "map_msgs/msg/OccupancyGridUpdate";
inline constexpr const char* kFilterInfoType = "nav2_msgs/msg/CostmapFilterInfo";
inline constexpr const char* kTransformsType = "tf2_msgs/msg/TFMessage";
inline constexpr const char* kPoseType = "geometry_msgs/msg/PoseWithCovarianceStamped";
inline constexpr const char* kDiagnosticsType = "diagnostic_msgs/msg/DiagnosticArray";

std::string EncodeGrid(const ros::Header& header, const GridFrame& frame,
                       std::span<const int8_t> cells);

/// Some of a grid's cells, counted from its corner.
struct CellBox {
  size_t column = 0;
  size_t row = 0;
  size_t width = 0;
  size_t height = 0;
};

/// `cells` are those of the whole frame.
std::string EncodeGridUpdate(const ros::Header& header, const GridFrame& frame,
                             std::span<const int8_t> cells, const CellBox& box);

/// Tells Nav2's keep-out filter the topic of its mask.
std::string EncodeKeepOutInfo(const ros::Header& header, const std::string& mask_topic);

/// Where `child` lies in the header's frame.
std::string EncodeTransform(const ros::Header& header, const std::string& child, const Pose& pose);

std::string EncodePose(const ros::Header& header, const UncertainPose& robot);

/// A diagnostic_msgs/DiagnosticStatus.
struct Diagnosis {
  enum class Level : uint8_t { kOk, kWarning, kError };

  Level level = Level::kOk;
  std::string name{};
  std::string message{};
  std::string hardware{};
  std::vector<std::pair<std::string, std::string>> values{};
};

std::string EncodeDiagnostics(double stamp, const Diagnosis& diagnosis);

}  // namespace warpmap::bridge
