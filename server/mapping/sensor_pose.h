#pragma once

#include <warpmap/scan.h>

#include "server/gp/sample.h"

namespace warpmap {

/// Where a scan's sensor is and how well that is known, with cells as the unit of length.
/// Offsets from the sensor are along the map's axes and are small enough for floats.
struct SensorPose {
  double x = 0;
  double y = 0;
  double yaw = 0;
  /// The covariance of (x, y, yaw): positive semi-definite, and far from overflowing.
  float xx = 0;
  float xy = 0;
  float yy = 0;
  float x_yaw = 0;
  float y_yaw = 0;
  float yaw_yaw = 0;

  /// The covariance of a point that the sensor saw at this offset, to first order.
  gp::Spread SpreadAt(float dx, float dy) const;

  /// SpreadAt().Mean(), at less cost.
  float VarianceAt(float dx, float dy) const {
    const float variance = (xx + yy + (dx * dx + dy * dy) * yaw_yaw) / 2 + dx * y_yaw - dy * x_yaw;
    return variance > 0 ? variance : 0;
  }

  /// The mean of SpreadAt() over all directions and all bearings at this distance.
  float VarianceAtRange(float range) const { return (xx + yy + range * range * yaw_yaw) / 2; }
};

/// A sample whose position has more variance than this, in square cells, says nothing of use.
/// Leaving it out bounds the cost of a huge covariance.
inline constexpr float kHopelessVariance = 30 * 30;

/// The nearby matrix that is exactly symmetric and positive semi-definite, as validation lets
/// rounding through, and that is far from overflowing.
Covariance TidyCovariance(const Covariance& raw);

/// Carries the robot's pose and covariance through the mount.
SensorPose LocateSensor(const Scan& scan, double resolution);

}  // namespace warpmap
