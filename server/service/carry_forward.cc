#include "server/service/carry_forward.h"

#include <algorithm>

#include "server/mapping/sensor_pose.h"

namespace warpmap {
namespace {

/// The share of a localiser's error that is taken to last from one scan to the next. Where more of
/// it lasts, the prediction is only better than its covariance says.
constexpr double kWanderKept = 0.9;

/// Of a reported pose whose error is bounded: as stated, but at least as found.
Covariance BoundedCovariance(const AlignedSource& source, const Covariance& stated) {
  if (stated == Covariance{}) {
    return CovarianceFromDeviations(source.position_deviation, source.position_deviation,
                                    source.yaw_deviation);
  }
  const double scale = std::max(source.found_over_stated, 1.0);
  Covariance covariance = stated;
  for (double& entry : covariance) entry *= scale * scale;
  return covariance;
}

Covariance ExpectedCovariance(const AlignedSource& source, const Anchor& anchor, const Scan& scan) {
  if (source.kind == PoseErrorKind::kOdometry) {
    const Pose step = Between(anchor.reported, scan.pose);
    const OdometryNoise noise = {source.position_deviation, source.yaw_deviation,
                                 source.yaw_deviation};
    return PredictPose(anchor.aligned, step, noise.ForStep(step)).covariance;
  }
  const double kept = source.kind == PoseErrorKind::kWander ? kWanderKept * kWanderKept : 0;
  Covariance covariance = BoundedCovariance(source, scan.covariance);
  for (size_t i = 0; i < covariance.size(); ++i)
    covariance[i] = kept * anchor.aligned.covariance[i] + (1 - kept) * covariance[i];
  return covariance;
}

}  // namespace

std::optional<Pose> ExpectedPose(PoseErrorKind kind, const Anchor& anchor, const Pose& reported) {
  const Pose& aligned = anchor.aligned.pose;
  if (kind == PoseErrorKind::kOdometry) return Compose(aligned, Between(anchor.reported, reported));
  if (kind != PoseErrorKind::kWander) return std::nullopt;
  // Not rigidly: a localiser's error of yaw does not turn the rest of its route.
  return Pose{reported.x + kWanderKept * (aligned.x - anchor.reported.x),
              reported.y + kWanderKept * (aligned.y - anchor.reported.y),
              reported.yaw + kWanderKept * WrapAngle(aligned.yaw - anchor.reported.yaw)};
}

std::optional<UncertainPose> CarryForward(const Scan& scan, const ScanLimits& limits,
                                          AlignmentState& state) {
  const auto known = state.sources.find(scan.source);
  if (known == state.sources.end()) return std::nullopt;
  AlignedSource& source = known->second;
  if (!source.newest || source.kind == PoseErrorKind::kUnknown ||
      source.kind == PoseErrorKind::kPinned) {
    return std::nullopt;
  }
  UncertainPose placed = {ExpectedPose(source.kind, *source.newest, scan.pose).value_or(scan.pose),
                          ExpectedCovariance(source, *source.newest, scan)};
  if (placed == UncertainPose{scan.pose, scan.covariance}) return std::nullopt;
  placed.covariance = TidyCovariance(placed.covariance);
  if (CheckPose(placed.pose, limits) || CheckCovariance(placed.covariance)) return std::nullopt;
  source.newest = {scan.pose, placed};
  return placed;
}

std::optional<Pose> PresentCorrection(const AlignedSource& source) {
  if (!source.newest ||
      (source.kind != PoseErrorKind::kOdometry && source.kind != PoseErrorKind::kWander)) {
    return std::nullopt;
  }
  Pose correction = Compose(source.newest->aligned.pose, Between(source.newest->reported, {}));
  correction.yaw = WrapAngle(correction.yaw);
  return correction;
}

}  // namespace warpmap
