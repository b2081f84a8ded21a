#pragma once

#include <warpmap/pose.h>
#include <warpmap/scan.h>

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

}  // namespace warpmap
