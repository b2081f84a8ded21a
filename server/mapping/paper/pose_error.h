#pragma once

#include <warpmap/scan.h>

#include <array>

#include "common/support/random.h"
#include "server/gp/quadrature.h"

namespace warpmap {

/// How an error in a scan's pose moves what the scan saw, without linearising. Points are in cells
/// from the sensor, along the map's axes.
class PoseError {
 public:
  PoseError(const Scan& scan, double resolution);

  bool is_zero() const { return axes_ == std::array<Pose, 3>{}; }

  /// An error drawn from the pose's distribution.
  Pose Draw(Random& random) const;

  /// Where `point` would lie if the robot's pose were off by `error`.
  Point Move(const Point& point, const Pose& error) const;

  /// The point's distribution, by the unscented transform.
  gp::UncertainPoint Unscented(const Point& point) const;

 private:
  std::array<Pose, 3> axes_;  ///< The columns of a square root of the covariance.
  Point arm_;                 ///< From the robot to its sensor.
};

}  // namespace warpmap
