#include "server/mapping/paper/pose_error.h"

#include <algorithm>
#include <cmath>

#include "server/mapping/sensor_pose.h"

namespace warpmap {

PoseError::PoseError(const Scan& scan, double resolution)
    : arm_(Transform({0, 0, scan.pose.yaw},
                     {scan.mount.x / resolution, scan.mount.y / resolution})) {
  // Cholesky, with yaw first so that one axis holds all of it. A zero pivot gives a zero column.
  Covariance rest = TidyCovariance(scan.covariance);
  for (size_t pivot = 3; pivot-- > 0;) {
    std::array<double, 3> column{};
    for (size_t row = 0; row <= pivot && rest[4 * pivot] > 0; ++row) {
      const double most = std::sqrt(std::max(rest[4 * row], 0.0));
      column[row] = std::clamp(rest[3 * row + pivot] / std::sqrt(rest[4 * pivot]), -most, most);
    }
    for (size_t i = 0; i < rest.size(); ++i) rest[i] -= column[i / 3] * column[i % 3];
    axes_[pivot] = {column[0] / resolution, column[1] / resolution, column[2]};
  }
}

Pose PoseError::Draw(Random& random) const {
  Pose error;
  for (const Pose& axis : axes_) {
    const double step = random.Normal();
    error = {error.x + step * axis.x, error.y + step * axis.y, error.yaw + step * axis.yaw};
  }
  return error;
}

Point PoseError::Move(const Point& point, const Pose& error) const {
  const Point moved = Transform(error, {point.x + arm_.x, point.y + arm_.y});
  return {moved.x - arm_.x, moved.y - arm_.y};
}

gp::UncertainPoint PoseError::Unscented(const Point& point) const {
  if (is_zero()) return {point, {}};
  // A sigma point past half a turn would come round again, and look more certain.
  std::array<Pose, 3> axes = axes_;
  axes[2].yaw = std::min(axes[2].yaw, std::numbers::pi / std::numbers::sqrt3);
  return gp::UnscentedTransform(axes, [&](const Pose& error) { return Move(point, error); });
}

}  // namespace warpmap
