#pragma once

#include <warpmap/pose.h>

namespace warpmap {

struct UncertainPose {
  Pose pose{};
  Covariance covariance{};

  bool operator==(const UncertainPose&) const = default;
};

/// Moves a pose by an odometry step, and its covariance to F Sigma F^T + W Q W^T (Ghaffari Jadidi
/// et al. 2017, eq. 2). The step and its covariance Q are in the frame of the pose before it.
UncertainPose PredictPose(const UncertainPose& before, const Pose& step, const Covariance& noise);

/// Odometry's errors as a random walk: each is a standard deviation after one metre or one radian,
/// and grows with the square root of the travel. So the scan rate does not matter.
struct OdometryNoise {
  double position = 0;     ///< Metres along each axis, after a metre driven.
  double yaw_driving = 0;  ///< Radians, after a metre driven.
  double yaw_turning = 0;  ///< Radians, after a radian turned.

  /// Q for one step.
  Covariance ForStep(const Pose& step) const;
};

}  // namespace warpmap
