#include <gtest/gtest.h>
#include <warpmap/sensors.h>

#include <cmath>

#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

TEST(Sweep, AMovingSensorsBeamsEndOnTheWallsOnceItsMotionIsUndone) {
  const Velocity velocity = {0.8, 0.1, -1.2};
  constexpr double kTimeIncrement = 0.0005;
  Scan scan = {
      .mount = {0.3, 0.1, 2}, .angle_min = -3, .angle_increment = 1.0 / 60, .range_max = 20};
  Pose robot;
  Pose last;
  for (int beam = 0; beam < 360; ++beam) {  // Small steps stand in for the arc.
    last = Compose(robot, scan.mount);
    scan.ranges.push_back(
        static_cast<float>(Room().Cast({last.x, last.y}, last.yaw - 3 + beam / 60.0)));
    robot = Compose(robot, {velocity.x * kTimeIncrement, velocity.y * kTimeIncrement,
                            velocity.yaw * kTimeIncrement});
  }
  scan.sweep = SweepMotion(scan, velocity, kTimeIncrement);
  const Pose error = Between(Compose(scan.mount, scan.sweep), last);
  EXPECT_LT(std::hypot(error.x, error.y, error.yaw), 1e-4);

  const Scan still = UndoMotion(scan);
  int on_walls = 0;
  for (int beam = 0; beam < 360; ++beam) {
    const double range =
        Room().Cast({0.3, 0.1}, 2 + still.angle_min + beam * still.angle_increment);
    on_walls += std::abs(still.ranges[beam] - range) < 0.02 ? 1 : 0;
  }
  EXPECT_GT(on_walls, 350);
  EXPECT_EQ(still.sweep, Pose{});
}

TEST(Cloud, ADepthCamerasNearestPointInTheBandIsTheHitAndItsBlindRingIsKept) {
  // An optical frame: x right, y down and z ahead. It is 0.6 m up, and looks down as far as 1 in 4.
  const CloudOptions options = {.orientation = {-0.5, 0.5, -0.5, 0.5}, .sensor_height = 0.6};
  const std::vector<CloudPoint> points = {{0, 0.6F, 2.4F}, {0, -1.5F, 2.5F}, {0, 0.3F, 3},
                                          {0, 0, 4},       {NAN, 0, 1},      {-3, 0.6F, 3}};
  const Scan scan = ReduceCloud(points, options);
  const auto at = [&](double bearing) {
    return scan.ranges.at(std::lround((bearing - scan.angle_min) / scan.angle_increment));
  };
  EXPECT_FLOAT_EQ(at(0), 3);
  EXPECT_EQ(Classify(scan, at(M_PI / 4)), Reading::kNoReturn);
  EXPECT_EQ(Classify(scan, at(-M_PI / 2)), Reading::kNone);
  EXPECT_NEAR(scan.range_min, (0.6 - 0.08) * 4, 1e-5);
}

}  // namespace
}  // namespace warpmap::test
