#include "server/mapping/sensor_pose.h"

#include <algorithm>
#include <cmath>

namespace warpmap {
namespace {

/// Beyond this many square metres or radians, a pose says nothing anyway.
constexpr double kLargestVariance = 1e12;

}  // namespace

Covariance TidyCovariance(const Covariance& raw) {
  std::array<double, 3> deviation{};
  for (size_t axis = 0; axis < 3; ++axis) deviation[axis] = std::sqrt(std::max(raw[4 * axis], 0.0));
  const auto correlation = [&](size_t a, size_t b) {
    const double scale = deviation[a] * deviation[b];
    return scale > 0 ? std::clamp((raw[3 * a + b] / 2 + raw[3 * b + a] / 2) / scale, -1.0, 1.0) : 0;
  };
  const double x_yaw = correlation(0, 2);
  const double y_yaw = correlation(1, 2);
  const double slack = std::sqrt((1 - x_yaw * x_yaw) * (1 - y_yaw * y_yaw));
  const double xy = std::clamp(correlation(0, 1), x_yaw * y_yaw - slack, x_yaw * y_yaw + slack);

  for (double& value : deviation) value = std::min(value, std::sqrt(kLargestVariance));
  Covariance tidy = {1, xy, x_yaw, xy, 1, y_yaw, x_yaw, y_yaw, 1};
  for (size_t i = 0; i < tidy.size(); ++i) tidy[i] *= deviation[i / 3] * deviation[i % 3];
  return tidy;
}

gp::Spread SensorPose::SpreadAt(float dx, float dy) const {
  gp::Spread spread;
  spread.xx = std::max(xx - 2 * dy * x_yaw + dy * dy * yaw_yaw, 0.0F);
  spread.yy = std::max(yy + 2 * dx * y_yaw + dx * dx * yaw_yaw, 0.0F);
  // Cancellation must not leave the matrix indefinite.
  const float most = std::sqrt(spread.xx) * std::sqrt(spread.yy);
  spread.xy = std::clamp(xy + dx * x_yaw - dy * y_yaw - dx * dy * yaw_yaw, -most, most);
  return spread;
}

SensorPose LocateSensor(const Scan& scan, double resolution) {
  const Pose robot = {scan.pose.x, scan.pose.y, WrapAngle(scan.pose.yaw)};
  const Pose pose = Compose(robot, scan.mount);
  const Covariance c = CarryCovariance(robot, TidyCovariance(scan.covariance), scan.mount);
  const double area = resolution * resolution;
  return {.x = pose.x / resolution,
          .y = pose.y / resolution,
          .yaw = WrapAngle(pose.yaw),
          .xx = static_cast<float>(std::max(c[0], 0.0) / area),
          .xy = static_cast<float>(c[1] / area),
          .yy = static_cast<float>(std::max(c[4], 0.0) / area),
          .x_yaw = static_cast<float>(c[2] / resolution),
          .y_yaw = static_cast<float>(c[5] / resolution),
          .yaw_yaw = static_cast<float>(c[8])};
}

}  // namespace warpmap
