#include "server/plan/views.h"

#include <numeric>

#include "common/plan/rays.h"
#include "tests/server/plan/planning_maps.h"

namespace warpmap::test {
namespace {

Result<std::vector<Ray>> RaysIn(const TileMap& map, const Pose& pose, const Beams& beams,
                                const Caution& caution = {}) {
  plan::CellClassifier classifier = Must(plan::CellClassifier::Create(map, {}, caution));
  plan::Solids solids = classifier.AsSolids();
  return plan::CastRays(solids, 0.1, std::array{pose}, beams);
}

TEST(Rays, EndOnObstaclesOnUnknownGroundOrNowhere) {
  // Known from -4 to 4.8, with a wall from x = 3.
  const TileMap map =
      DrawnMap({{-4, -4}, {4, 4}}, 0.1, [](const Point& p) { return p.x > 3 ? 1 : -1; });
  const Beams compass = {0, M_PI / 2, 4, 4.5};
  EXPECT_THAT(Must(RaysIn(map, {0, 0, 0}, compass)),
              testing::ElementsAre(Ray{3, RayStop::kObstacle}, Ray{4.5, RayStop::kNothing},
                                   Ray{4, RayStop::kUnknown}, Ray{4, RayStop::kUnknown}));
  EXPECT_EQ(Must(RaysIn(map, {0, 0, M_PI}, compass, {.allow_unknown = true}))[0],
            (Ray{4.5, RayStop::kNothing}));
  EXPECT_EQ(Must(RaysIn(map, {3.5, 0, 0}, {}))[0], (Ray{0, RayStop::kObstacle}));
  EXPECT_NEAR(Must(RaysIn(map, {1, 0, 0.7}, {}))[0].range, 2 / std::cos(0.7), 1e-6);
}

TEST(Rays, NoneSlipsThroughADiagonalWallOneCellThick) {
  const TileMap map = DrawnMap({{-4, -4}, {4, 4}}, 0.1,
                               [](const Point& p) { return std::abs(p.x - p.y) < 0.01 ? 1 : -1; });
  for (const Ray& ray : Must(RaysIn(map, {-0.5, 0.5, -M_PI / 4}, Beams::Across(2, 1001, 5))))
    ASSERT_EQ(ray.stop, RayStop::kObstacle);
}

TEST(Rays, MeasureWhatTheSimulatedLaserDoes) {
  for (const Pose& placing : {Pose{}, Pose{0, 0, 0.1}, Pose{0, 0, 0.75}}) {
    const sim::World office = Placed(sim::MakeOffice(1), placing);
    const LocalMap map = MappedOffice(office);
    const Beams beams = Beams::Across(2 * M_PI, 90, 40);
    Random random(1);
    std::vector<double> errors;
    int unknown = 0;
    for (int trial = 0; trial < 100; ++trial) {
      const Point place = NearTheTour(office, 0.2, random);
      const Pose pose = {place.x, place.y, random.Uniform(-M_PI, M_PI)};
      const std::vector<Ray> rays = Must(RaysIn(map.tiles, pose, beams));
      for (uint32_t i = 0; i < beams.count; ++i) {
        const double truth =
            office.Cast(place, pose.yaw + beams.angle_min + i * beams.angle_increment);
        ASSERT_NE(rays[i].stop, RayStop::kNothing);
        if (rays[i].stop == RayStop::kObstacle) errors.push_back(rays[i].range - truth);
        unknown += rays[i].stop == RayStop::kUnknown ? 1 : 0;
      }
    }
    std::printf("turned by %.2f: %d unknown, errors of %.3f, %.3f, %.3f, %.3f, %.3f, %.3f m\n",
                placing.yaw, unknown, QuantileOf(errors, 0.01), QuantileOf(errors, 0.1),
                QuantileOf(errors, 0.5), QuantileOf(errors, 0.9), QuantileOf(errors, 0.99),
                QuantileOf(errors, 0.999));
    EXPECT_LT(unknown, 450);
    EXPECT_NEAR(QuantileOf(errors, 0.5), 0, 0.035);
    EXPECT_GT(QuantileOf(errors, 0.1), -0.15);
    EXPECT_LT(QuantileOf(errors, 0.9), 0.06);
    EXPECT_LT(QuantileOf(errors, 0.99), 0.15);
  }
}

TEST(Rays, BadRequestsAreRefused) {
  EXPECT_TRUE(IsInvalid(RaysIn({}, {}, {.count = 0}), "0 beams"));
  EXPECT_TRUE(IsInvalid(RaysIn({}, {}, {.range_max = INFINITY}), "range_max is inf"));
  EXPECT_TRUE(IsInvalid(RaysIn({}, {}, {.angle_increment = NAN}), "angle_increment nan"));
  EXPECT_TRUE(IsInvalid(RaysIn({}, {NAN, 0, 0}, {}), "pose 0 is at"));
  EXPECT_TRUE(IsInvalid(RaysIn({}, {0, 0, INFINITY}, {}), "yaw of inf"));
}

/// Square metres, with each cell counted by how much of the prior's variance it has lost.
double KnownArea(const LocalMap& map) {
  double cells = 0;
  map.tiles.ForEach([&](TileKey, const Tile& tile) {
    for (const float variance : tile.variance) cells += 1 - variance;
  });
  return cells * map.settings.resolution * map.settings.resolution;
}

double RankCorrelation(const std::vector<double>& a, const std::vector<double>& b) {
  const auto rank = [](const std::vector<double>& values, size_t i) {
    return static_cast<double>(
        std::ranges::count_if(values, [&](double v) { return v < values[i]; }));
  };
  double squares = 0;
  for (size_t i = 0; i < a.size(); ++i) squares += std::pow(rank(a, i) - rank(b, i), 2);
  const auto n = static_cast<double>(a.size());
  return 1 - 6 * squares / (n * (n * n - 1));
}

TEST(Views, GainsRankAsTheFallsOfVarianceThatFollow) {
  const sim::Lidar lidar;
  const Beams beams = Beams::Across(lidar.field_of_view, lidar.beams, lidar.range_max);
  for (const uint64_t seed : {1, 2, 3}) {
    const sim::World office = sim::MakeOffice(seed);
    sim::Simulation drive(office, {.step = 0.6});
    LocalMap map;
    for (uint64_t i = 0; i < 30 * seed; ++i) map.Add(drive.Next().scan);
    Random random(seed);
    std::vector<Pose> poses;
    std::vector<double> falls;
    while (poses.size() < 60) {
      const Pose pose = {random.Uniform(0, 30), random.Uniform(0, 20), random.Uniform(-M_PI, M_PI)};
      if (map.At(pose.x, pose.y).probability > 0.1) continue;
      poses.push_back(pose);
      falls.push_back(KnownArea(LocalMap(map).Add(sim::Sense(office, lidar, pose, random))) -
                      KnownArea(map));
    }
    const std::vector<double> gains =
        Must(plan::ScoreViews(map.tiles, map.tiles, {}, 0, poses, beams));
    const double ratio =
        std::reduce(gains.begin(), gains.end()) / std::reduce(falls.begin(), falls.end());
    std::printf("seed %zu: a rank correlation of %.2f, and %.2f times the real fall\n", seed,
                RankCorrelation(gains, falls), ratio);
    EXPECT_GT(RankCorrelation(gains, falls), 0.8);
    EXPECT_THAT(ratio, testing::AllOf(testing::Gt(0.5), testing::Lt(2)));
  }
}

TEST(Views, BeamsThatWouldHitNothingGainOnlyWhereTheMapTrustsThem) {
  // A field that is known to be open, but only faintly.
  const Tile faint = {{Filled(-0.8F), Filled(0.3F), Filled(3)}};
  TileMap field;
  for (const TileKey key :
       DrawnMap({{-4, -4}, {4, 4}}, 0.1, [](const Point&) { return -1; }).Keys())
    field.Apply(std::array{TileChange{key, std::make_shared<Tile>(faint)}});
  const auto gain = [&](double no_return_free_range) {
    return Must(plan::ScoreViews(field, field, {}, no_return_free_range, std::array{Pose{}},
                                 Beams::Across(2 * M_PI, 3600, 3)))[0];
  };
  EXPECT_EQ(gain(0), 0);
  // A vote of weight 10 joins the cell's 3 and the prior's 1, in a circle of 2 m.
  EXPECT_NEAR(gain(2), M_PI * 2 * 2 * 0.3 * 10 / 14, 0.15);
}

}  // namespace
}  // namespace warpmap::test
