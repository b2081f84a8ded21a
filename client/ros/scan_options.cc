#include "client/ros/scan_options.h"

#include <algorithm>
#include <cmath>

#include "common/validation.h"

namespace warpmap::ros {

void AdjustRanges(const ScanOptions& options, Scan& scan) {
  if (options.range_max) scan.range_max = static_cast<float>(*options.range_max);
  if (options.range_min)
    scan.range_min = std::max(scan.range_min, static_cast<float>(*options.range_min));
  if (options.zero_is_no_return)
    std::replace(scan.ranges.begin(), scan.ranges.end(), 0.0F, INFINITY);
}

void ScanAdjuster::Adjust(Scan& scan) {
  AdjustRanges(options_, scan);
  if (options_.ignore_sweep) scan.sweep = scan.sweep_start = {};
  if (options_.covariance) scan.covariance = *options_.covariance;
  if (options_.odometry_noise) scan.covariance = Accumulate(scan, *options_.odometry_noise);
  for (double& entry : scan.covariance) entry *= options_.covariance_scale;
}

/// Takes a source's poses for odometry that starts exact.
Covariance ScanAdjuster::Accumulate(const Scan& scan, const OdometryNoise& noise) {
  // A pose that will be rejected must not spoil those after it.
  if (CheckPose(scan.pose, {})) return {};
  UncertainPose& last = odometry_.try_emplace(scan.source, UncertainPose{scan.pose}).first->second;
  const Pose step = Between(last.pose, scan.pose);
  last = {scan.pose, PredictPose(last, step, noise.ForStep(step)).covariance};
  return last.covariance;
}

}  // namespace warpmap::ros
