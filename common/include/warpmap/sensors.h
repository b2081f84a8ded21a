#pragma once

#include <warpmap/pose.h>
#include <warpmap/scan.h>

#include <array>
#include <optional>
#include <span>

namespace warpmap {

/// A robot's speed along its own axes, as odometry gives it: metres and radians a second.
struct Velocity {
  double x = 0;
  double y = 0;
  double yaw = 0;
};

/// The `sweep` of a scan whose beams came `time_increment` seconds apart, on a robot at a steady
/// speed. It uses the scan's mount and its count of ranges.
Pose SweepMotion(const Scan& scan, const Velocity& velocity, double time_increment);

/// The scan that the sensor would have made standing at its pose, with no `sweep` left. The server
/// does this itself, so a robot need only set `sweep`.
Scan UndoMotion(Scan scan);

/// Metres, in the sensor's frame. One that is not finite is no point.
struct CloudPoint {
  float x = 0;
  float y = 0;
  float z = 0;
};

/// Metres above the floor. The defaults suit a ground robot.
struct HeightBand {
  double min = 0.15;
  double max = 1.5;
};

struct CloudOptions {
  /// A unit quaternion (x, y, z, w) that turns the sensor's axes into the robot's, levelled.
  std::array<double, 4> orientation = {0, 0, 0, 1};
  double sensor_height = 0;  ///< Metres above the floor.
  HeightBand band{};
  double range_min = 0.1;  ///< Metres. Nearer points are the robot's own.
  double range_max = 100;
};

/// The nearest point within the band in each direction. Give the scan a name, a pose, and a mount
/// with a yaw of 0. Its `range_min` covers the ring in which the sensor looks over low obstacles,
/// and its `height` is the band's top.
Scan ReduceCloud(std::span<const CloudPoint> points, const CloudOptions& options);

/// How far the floor lies below the sensor, if the cloud shows one. It ignores `sensor_height`.
std::optional<double> FindSensorHeight(std::span<const CloudPoint> points,
                                       const CloudOptions& options);

}  // namespace warpmap
