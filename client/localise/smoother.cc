#include "client/localise/smoother.h"

#include <algorithm>
#include <cmath>

#include "client/localise/params.h"

namespace warpmap::localise {

Pose Smoother::Follow(const Pose& correction, const Pose& odometry, double stamp) {
  const Pose step = Between(std::exchange(odometry_, odometry), odometry);
  const double seconds = std::max(stamp - std::exchange(stamp_, stamp), 0.0);
  // At the robot, since a slight turn of the correction swings a distant one far.
  const Pose robot = Compose(shown_.value_or(correction), odometry);
  Pose gap = Between(robot, Compose(correction, odometry));
  const double distance = std::hypot(gap.x, gap.y);
  if (distance <= kSmoothing.leap.position && std::abs(gap.yaw) <= kSmoothing.leap.yaw) {
    const double move =
        kSmoothing.speed.position * seconds + kSmoothing.share_of_step * std::hypot(step.x, step.y);
    const double turn =
        kSmoothing.speed.yaw * seconds + kSmoothing.share_of_step * std::abs(step.yaw);
    const double share = distance > move ? move / distance : 1;
    gap = {share * gap.x, share * gap.y, std::clamp(gap.yaw, -turn, turn)};
  }
  Pose shown = Compose(Compose(robot, gap), Between(odometry, {}));
  shown.yaw = WrapAngle(shown.yaw);
  return shown_.emplace(shown);
}

}  // namespace warpmap::localise
