#include "server/mapping/paper/sampling.h"

#include <cmath>

#include "tests/support/results.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

TEST(SensorPose, ASamplesCovarianceMatchesManyDisturbedPoses) {
  // The errors of x and yaw share a draw, so the cross terms count too.
  const Scan scan = {.pose = {10, -5, 0.7},
                     .covariance = {0.0025, 0, 0.0003, 0, 0.0004, 0, 0.0003, 0, 0.0001},
                     .mount = {1.5, -0.5, 2}};
  const Point seen = {3, 1};
  const Point place = Transform(Compose(scan.pose, scan.mount), seen);
  constexpr int kDraws = 50000;
  Random random(1);
  std::array<double, 3> sampled{};
  for (int draw = 0; draw < kDraws; ++draw) {
    const double shared = random.Normal();
    const Pose pose = {10 + 0.05 * shared, -5 + random.Normal(0.02),
                       0.7 + 0.006 * shared + random.Normal(0.008)};
    const Point moved = Transform(Compose(pose, scan.mount), seen);
    sampled[0] += (moved.x - place.x) * (moved.x - place.x) / kDraws;
    sampled[1] += (moved.x - place.x) * (moved.y - place.y) / kDraws;
    sampled[2] += (moved.y - place.y) * (moved.y - place.y) / kDraws;
  }
  const SensorPose sensor = LocateSensor(scan, 1);
  const auto dx = static_cast<float>(place.x - sensor.x);
  const auto dy = static_cast<float>(place.y - sensor.y);
  const gp::Spread spread = sensor.SpreadAt(dx, dy);
  EXPECT_NEAR(spread.xx, sampled[0], 0.03 * sampled[0]);
  EXPECT_NEAR(spread.xy, sampled[1], 0.03 * std::sqrt(sampled[0] * sampled[2]));
  EXPECT_NEAR(spread.yy, sampled[2], 0.03 * sampled[2]);
  EXPECT_NEAR(sensor.VarianceAt(dx, dy), spread.Mean(), 1e-7);
}

TEST(Sampling, HitsLieOnWallsAndFreeSamplesKeepClearOfThem) {
  const sim::World world = sim::MakeOffice(1);
  const Scan scan = Look(world, {6, 6.2, 0.3});
  const MapSettings settings;
  const SensorPose sensor = LocateSensor(scan, settings.resolution);
  const SamplePoints points = SampleScan(scan, sensor, settings);
  const auto place = [&](const SamplePoint& p) { return Point{6 + p.x * 0.1, 6.2 + p.y * 0.1}; };
  ASSERT_GT(points.hits.size(), 100);
  ASSERT_GT(points.free.size(), 100);
  for (const SamplePoint& hit : points.hits) EXPECT_LT(world.SurfaceDistance(place(hit)), 0.05);
  for (const SamplePoint& free : points.free) {
    EXPECT_FALSE(world.IsSolid(place(free)));
    float nearest = INFINITY;
    for (const SamplePoint& hit : points.hits) {
      nearest = std::min(nearest, std::hypot(hit.x - free.x, hit.y - free.y));
    }
    EXPECT_GE(nearest, settings.sampling.min_clearance - 1e-4);
  }
}

}  // namespace
}  // namespace warpmap::test
