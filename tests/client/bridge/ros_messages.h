#pragma once

#include <warpmap/scan.h>

#include <map>
#include <string>
#include <vector>

/// ROS 2 messages by Fast CDR, as rmw_fastrtps makes and reads them.
namespace warpmap::test {

inline constexpr const char* kLaserScan = "sensor_msgs/msg/LaserScan";
inline constexpr const char* kPointCloud = "sensor_msgs/msg/PointCloud2";
inline constexpr const char* kTfMessage = "tf2_msgs/msg/TFMessage";
inline constexpr const char* kPoseWithCovariance = "geometry_msgs/msg/PoseWithCovarianceStamped";
inline constexpr const char* kOccupancyGrid = "nav_msgs/msg/OccupancyGrid";
inline constexpr const char* kGridUpdate = "map_msgs/msg/OccupancyGridUpdate";
inline constexpr const char* kFilterInfo = "nav2_msgs/msg/CostmapFilterInfo";
inline constexpr const char* kDiagnosticArray = "diagnostic_msgs/msg/DiagnosticArray";

struct RosTransform {
  double stamp = 0;
  std::string parent;
  std::string child;
  Pose pose;
  double z = 0;
};

struct RosGrid {
  std::string frame;
  float resolution = 0;
  uint32_t width = 0;
  uint32_t height = 0;
  Pose origin;
  std::vector<int8_t> cells;

  /// Throws outside the grid.
  int8_t At(const Point& point) const;
};

struct RosPose {
  double stamp = 0;
  std::string frame;
  Pose pose;
  Covariance covariance;
};

struct RosDiagnosis {
  int level = 0;
  std::string name;
  std::string message;
  std::map<std::string, std::string> values;
};

std::string LaserMessage(double stamp, const std::string& frame, const Scan& scan);
/// The scan's hits, each as a column of `copies` points from 0.3 m below the sensor up.
std::string CloudMessage(double stamp, const std::string& frame, const Scan& scan, int copies);
std::string TfMessage(const RosTransform& transform);
/// In the map frame, with this variance in x, y and yaw.
std::string PoseMessage(double stamp, const Pose& pose, double variance);

/// These throw if the bytes are no such message.
RosTransform ReadTfMessage(std::string bytes);
RosGrid ReadGridMessage(std::string bytes);
RosPose ReadPoseMessage(std::string bytes);
RosDiagnosis ReadDiagnosticsMessage(std::string bytes);
/// Its mask's topic. It must be for a keep-out filter, which takes the values as they are.
std::string ReadKeepOutInfoMessage(std::string bytes);
/// As Nav2's static layer does.
void ApplyGridUpdate(std::string bytes, RosGrid& grid);

}  // namespace warpmap::test
