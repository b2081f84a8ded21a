#pragma once

#include <warpmap/pose.h>
#include <warpmap/scan.h>

#include <array>
#include <cmath>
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

/// Whether the sensor was anywhere but at the scan's pose during the sweep.
inline bool HasMotion(const Scan& scan) {
  return scan.sweep != Pose{} || scan.sweep_start != Pose{};
}

/// Metres. It was never further from there than this.
inline double SweepTravel(const Scan& scan) {
  return std::hypot(scan.sweep_start.x, scan.sweep_start.y) +
         std::hypot(scan.sweep.x, scan.sweep.y);
}

/// The scan that the sensor would have made standing at its pose, with no `sweep` left. The server
/// does this itself, so a robot need only set `sweep`. A cloud that travelled loses its profile.
Scan UndoMotion(Scan scan);

/// Metres, in the sensor's frame. One that is not finite is no point.
struct CloudPoint {
  float x = 0;
  float y = 0;
  float z = 0;
};

/// Metres above the floor near by. The defaults suit a ground robot, which a pallet stops.
struct HeightBand {
  double min = 0.08;
  double max = 1.5;
};

struct CloudOptions {
  /// A unit quaternion (x, y, z, w) that turns the sensor's axes into the robot's, levelled.
  std::array<double, 4> orientation = {0, 0, 0, 1};
  double sensor_height = 0;  ///< Metres above the floor.
  HeightBand band{};
  double range_min = 0.1;  ///< Metres. Nearer points are the robot's own.
  double range_max = 100;
  /// Passes over points below the floor, for floors so glossy that they mirror the room.
  bool ignore_drops = false;
};

/// The nearest obstacle or drop in each direction, with a profile of the heights. The floor is
/// followed up and down ramps. Give the scan a name, a pose, and a mount with a yaw of 0. Its
/// `range_min` covers the ring in which the sensor looks over low obstacles, and its `height` is
/// the band's top.
Scan ReduceCloud(std::span<const CloudPoint> points, const CloudOptions& options);

/// How far the floor lies below the sensor, if the cloud shows one. It ignores `sensor_height`.
std::optional<double> FindSensorHeight(std::span<const CloudPoint> points,
                                       const CloudOptions& options);

}  // namespace warpmap
