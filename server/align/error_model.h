#pragma once

#include <warpmap/alignment.h>
#include <warpmap/scan.h>

#include <optional>

#include "server/align/geometry.h"

namespace warpmap::align {

/// A pose as its source gave it.
struct Reported {
  Pose pose{};
  Matrix3 covariance = Matrix3::Zero();  ///< Zero if it states none, or says "unknown".
  bool says_unknown = false;
};

Reported ReportOf(const Scan& scan);

/// How one source's reported poses err, from one keyframe to the next. Each covariance has a
/// nominal shape, which is the stated one where that serves, and a scale that is measured.
struct ErrorModel {
  /// What the scans' covariances describe.
  enum class Stated { kNothing, kPoses, kDrift };

  PoseErrorKind kind = PoseErrorKind::kUnknown;
  Stated stated = Stated::kNothing;
  Spread typical{1, 1};  ///< The shape for a pose that states none.
  Spread scale{1, 1};
  Spread kept{};  ///< The share of a bounded error that the next keyframe still has.

  /// Odometry's steady errors, such as a wrong wheel size, as a linear function of the step.
  Matrix3 bias = Matrix3::Zero();

  /// Whether the errors stay within bounds, so that each pose says where the map's frame is.
  bool bounded() const;

  /// Whether a source that can state its errors has lost its way at this pose.
  bool Disowns(const Reported& reported) const {
    return stated == Stated::kPoses && reported.says_unknown;
  }

  Matrix3 NominalPose(const Reported& reported) const;
  Matrix3 NominalDrift(const Reported& from, const Reported& to) const;

  /// The reported step, less its bias.
  Pose Step(const Reported& from, const Reported& to) const;

  /// For bounded errors.
  Matrix3 PoseCovariance(const Reported& reported) const;

  /// Of the reported step, in the frame of `from`.
  Matrix3 StepCovariance(const Reported& from, const Reported& to) const;

  /// The prior over a chain of keyframes, as a factor on each pose and one on each step. Together
  /// they make an AR(1) process of bounded errors, and a random walk of the others.
  Matrix3 PoseInformation(const Reported& reported, bool is_first) const;
  Matrix3 StepInformation(const Reported& from, const Reported& to) const;
};

/// The deviations that a covariance states, if it does.
std::optional<Spread> StatedSpread(const Matrix3& covariance);

/// How far the robot went, for odometry's errors: metres, with a turn counted as its wheels' way.
double TravelOf(const Reported& from, const Reported& to);

}  // namespace warpmap::align
