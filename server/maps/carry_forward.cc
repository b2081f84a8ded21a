#include "server/maps/carry_forward.h"

#include <algorithm>
#include <cmath>

#include "server/mapping/sensor_pose.h"

namespace warpmap {
namespace {

/// The share of a localiser's error that is taken to last from one scan to the next. Where more of
/// it lasts, the prediction is only better than its covariance says.
constexpr double kWanderKept = 0.9;

/// Of a reported pose whose error is bounded: as stated, but at least as found.
Covariance BoundedCovariance(const AlignedSource& source, const Covariance& stated) {
  if (stated == Covariance{} || SaysUnknown(stated)) {
    return CovarianceFromDeviations(source.position_deviation, source.position_deviation,
                                    source.yaw_deviation);
  }
  const double scale = std::max(source.found_over_stated, 1.0);
  Covariance covariance = stated;
  for (double& entry : covariance) entry *= scale * scale;
  return covariance;
}

Pose ExpectedPose(PoseErrorKind kind, const Anchor& anchor, const Pose& reported) {
  const Pose& aligned = anchor.aligned.pose;
  if (kind == PoseErrorKind::kOdometry) return anchor.Carry(reported);
  if (kind != PoseErrorKind::kWander) return reported;
  // Not rigidly: a localiser's error of yaw does not turn the rest of its route.
  return {reported.x + kWanderKept * (aligned.x - anchor.reported.x),
          reported.y + kWanderKept * (aligned.y - anchor.reported.y),
          reported.yaw + kWanderKept * WrapAngle(aligned.yaw - anchor.reported.yaw)};
}

/// Metres, with a radian of turning counted as one, as SourceError's deviations do.
double TravelIn(const Pose& step) { return std::hypot(step.x, step.y) + std::abs(step.yaw); }

/// Much of real odometry's error is a bias, which adds up faster than a random walk. So variances
/// grow with L + L^2 / kMeasuredStep of the travel L since the last match, which the
/// anchor's variance of yaw tells.
Covariance StepNoise(const AlignedSource& source, const Anchor& anchor, const Pose& step) {
  constexpr double kMeasuredStep = 0.25;  // Metres. Over so little, a bias looks like noise.
  const double yaw_variance = source.yaw_deviation * source.yaw_deviation;
  const double so_far = yaw_variance > 0 ? anchor.aligned.covariance[8] / yaw_variance : 0;
  const double travel = TravelIn(step);
  const double growth = std::sqrt(1 + 4 * so_far / kMeasuredStep) + travel / kMeasuredStep;
  const double scale = std::sqrt(travel * growth);
  return CovarianceFromDeviations(scale * source.position_deviation,
                                  scale * source.position_deviation, scale * source.yaw_deviation);
}

Covariance ExpectedCovariance(const AlignedSource& source, const Anchor& anchor, const Scan& scan) {
  if (source.kind == PoseErrorKind::kOdometry) {
    const Pose step = Between(anchor.reported, scan.pose);
    return PredictPose(anchor.aligned, step, StepNoise(source, anchor, step)).covariance;
  }
  const double kept = source.kind == PoseErrorKind::kWander ? kWanderKept * kWanderKept : 0;
  Covariance covariance = BoundedCovariance(source, scan.covariance);
  for (size_t i = 0; i < covariance.size(); ++i)
    covariance[i] = kept * anchor.aligned.covariance[i] + (1 - kept) * covariance[i];
  return covariance;
}

bool IsAnchoredIn(const AlignedSource& source, const Drive& drive) {
  return source.newest && source.drive == drive.id && source.kind != PoseErrorKind::kUnknown &&
         source.kind != PoseErrorKind::kPinned;
}

/// Sums of squares of how far predictions were off.
struct Misses {
  double position = 0;  ///< For one axis.
  double yaw = 0;

  void Add(const Pose& predicted, const Pose& found) {
    const Pose miss = Between(predicted, found);
    position += (miss.x * miss.x + miss.y * miss.y) / 2;
    yaw += miss.yaw * miss.yaw;
  }
};

}  // namespace

std::optional<UncertainPose> PlaceByHand(const Scan& scan, const Drive& drive) {
  if (drive.frame.value_or(Pose{}) == Pose{}) return std::nullopt;
  return UncertainPose{
      Compose(*drive.frame, scan.pose),
      TidyCovariance(CovarianceFromBodyFrame(TidyCovariance(scan.covariance), drive.frame->yaw))};
}

std::optional<UncertainPose> CarryForward(const Scan& scan, const Drive& drive,
                                          const ScanLimits& limits, AlignmentState& state) {
  AlignedSource source = state.sources.Get(scan.source);
  // A second sensor of the robot may begin after the first has been aligned.
  if (!IsAnchoredIn(source, drive)) source = state.sources.Get(drive.source);
  if (!IsAnchoredIn(source, drive)) {
    const std::optional<UncertainPose> placed = PlaceByHand(scan, drive);
    return placed && !CheckPose(placed->pose, limits) ? placed : std::nullopt;
  }
  // A localiser that can state its errors has lost its way here.
  if (source.kind != PoseErrorKind::kOdometry && source.found_over_stated > 0 &&
      SaysUnknown(scan.covariance)) {
    return std::nullopt;
  }
  UncertainPose placed = {ExpectedPose(source.kind, *source.newest, scan.pose),
                          ExpectedCovariance(source, *source.newest, scan)};
  if (placed == UncertainPose{scan.pose, scan.covariance}) return std::nullopt;
  placed.covariance = TidyCovariance(placed.covariance);
  if (CheckPose(placed.pose, limits) || CheckCovariance(placed.covariance)) return std::nullopt;
  source.newest = {scan.pose, placed};
  state.sources.Set(scan.source, source);
  return placed;
}

void TakeForOdometry(AlignedSource& source) {
  constexpr double kUsualPosition = 0.05;  // Deviations after a metre, until scans tell.
  constexpr double kUsualYaw = 0.02;
  if (std::exchange(source.kind, PoseErrorKind::kOdometry) == PoseErrorKind::kOdometry &&
      source.position_deviation > 0) {
    return;
  }
  source.position_deviation = kUsualPosition;
  source.yaw_deviation = kUsualYaw;
}

std::optional<SourceError> GuessError(std::span<const Anchor> scans, PoseErrorKind stated) {
  constexpr size_t kFewestScans = 8;
  constexpr double kLeastTravel = 0.5;  // Metres.
  Misses as_reported;
  Misses as_carried;
  double travel = 0;
  for (size_t i = 1; i < scans.size(); ++i) {
    const Pose step = Between(scans[i - 1].reported, scans[i].reported);
    as_reported.Add(scans[i].reported, scans[i].aligned.pose);
    as_carried.Add(scans[i - 1].Carry(scans[i].reported), scans[i].aligned.pose);
    travel += TravelIn(step);
  }
  if (scans.size() < kFewestScans || travel < kLeastTravel) return std::nullopt;
  PoseErrorKind kind = stated;
  // Odometry stands in for wander, as its covariance grows beyond any bound that the other has.
  if (kind == PoseErrorKind::kUnknown) {
    kind = as_carried.position < as_reported.position ? PoseErrorKind::kOdometry
                                                      : PoseErrorKind::kJitter;
  }
  const bool drifts = kind == PoseErrorKind::kOdometry;
  const Misses& misses = drifts ? as_carried : as_reported;
  const double count = drifts ? travel : static_cast<double>(scans.size() - 1);
  return SourceError{"", kind, std::sqrt(misses.position / count), std::sqrt(misses.yaw / count)};
}

std::optional<Pose> PresentCorrection(const AlignedSource& source, const Drive& drive) {
  const bool persists = IsAnchoredIn(source, drive) && source.kind != PoseErrorKind::kJitter;
  if (drive.is_held() || (!persists && drive.frame.value_or(Pose{}) == Pose{})) return std::nullopt;
  Pose correction = persists ? source.newest->Carry({}) : *drive.frame;
  correction.yaw = WrapAngle(correction.yaw);
  return correction;
}

}  // namespace warpmap
