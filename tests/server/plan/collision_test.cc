#include "server/plan/paths.h"
#include "tests/server/plan/planning_maps.h"

namespace warpmap::test {
namespace {

double NormalBelow(double z) { return std::erfc(-z / M_SQRT2) / 2; }

double Risk(const TileMap& map, double resolution, const PosePath& path,
            const PathOptions& options) {
  return Must(plan::CheckPaths(map, {resolution}, std::array{path}, options))[0]
      .collision_probability.value_or(NAN);
}

PosePath Straight(const Point& from, const Point& to, int legs = 1) {
  Path path;
  for (int i = 0; i <= legs; ++i)
    path.push_back(
        {std::lerp(from.x, to.x, 1.0 * i / legs), std::lerp(from.y, to.y, 1.0 * i / legs)});
  return FacingAlong(path);
}

TileMap WallFromYOf1(double resolution) {
  return DrawnMap({{-4, -4}, {8, 4}}, resolution, [](const Point& p) { return p.y > 1 ? 1 : -1; });
}

TEST(Collisions, BesideAWallFollowTheNormalTailAtAnyCellSizeAndSpacing) {
  const PathOptions options = {.radius = 0.3,
                               .pose_covariance = CovarianceFromDeviations(0.2, 0.2, 0)};
  for (const double resolution : {0.025, 0.1, 0.25}) {
    const TileMap map = WallFromYOf1(resolution);
    for (const double gap : {-0.1, 0.0, 0.1, 0.3, 0.5, 0.65}) {
      const double expected = NormalBelow(-gap / 0.2);
      for (const int legs : {1, 30}) {
        const double risk =
            Risk(map, resolution, Straight({0, 0.7 - gap}, {3, 0.7 - gap}, legs), options);
        EXPECT_NEAR(risk, expected, std::min(0.015, expected / 4)) << resolution << ' ' << gap;
      }
    }
  }
}

TEST(Collisions, AYawErrorSwingsThePathAboutItsStart) {
  // The end of a path of 4 m meets the wall once 4 sin(error) is 0.7.
  const PathOptions options = {.radius = 0.3,
                               .pose_covariance = CovarianceFromDeviations(0, 0, 0.15)};
  EXPECT_NEAR(Risk(WallFromYOf1(0.1), 0.1, Straight({0, 0}, {4, 0}), options),
              NormalBelow(-std::asin(0.7 / 4) / 0.15), 0.01);
}

TEST(Collisions, CorrelatedErrorsAddUpOrCancel) {
  // At the path's end, the error in y is e_y + 4 e_yaw, and each of the two has a deviation of 0.2.
  for (const double correlation : {-1.0, 0.5, 1.0}) {
    const double shared = correlation * 0.2 * 0.05;
    const Covariance covariance = {0, 0, 0, 0, 0.04, shared, 0, shared, 0.0025};
    const double deviation = std::max(0.2, std::sqrt(0.08 + 0.08 * correlation));
    EXPECT_NEAR(Risk(WallFromYOf1(0.1), 0.1, Straight({0, 0.3}, {4, 0.3}),
                     {.radius = 0.3, .pose_covariance = covariance}),
                NormalBelow(-0.4 / deviation), 0.015);
  }
}

TEST(Collisions, ADoubtfulThingCountsOnceHoweverManyCellsItHas) {
  const double mean = -0.1;
  const double doubt = NormalBelow(mean / std::sqrt(GridSettings().softness));  // About 0.3.
  for (const double resolution : {0.025, 0.1, 0.25}) {
    const TileMap map = DrawnMap({{-1, -1}, {9, 1}}, resolution, [&](const Point& p) {
      return (p.x > 2 && p.x < 3) || (p.x > 6 && p.x < 6.5) ? mean : -1;
    });
    for (PathOptions options :
         {PathOptions{0.3}, PathOptions{.footprint = {{0.4, 0}, {-0.4, 0.3}, {-0.4, -0.3}}}}) {
      options.pose_covariance = Covariance{};
      for (const int legs : {1, 50}) {
        EXPECT_NEAR(Risk(map, resolution, Straight({0, 0}, {1, 0}, legs), options), 0, 1e-9);
        EXPECT_NEAR(Risk(map, resolution, Straight({0, 0}, {4, 0}, legs), options), doubt, 1e-4);
        EXPECT_NEAR(Risk(map, resolution, Straight({0, 0}, {8, 0}, legs), options),
                    1 - std::pow(1 - doubt, 2), 1e-4);
      }
    }
  }
}

TEST(Collisions, UnknownGroundIsAnEvenChanceForEveryTwoMetres) {
  const PathOptions options = {.radius = 0.2,
                               .pose_covariance = CovarianceFromDeviations(0.1, 0.1, 0)};
  EXPECT_NEAR(Risk({}, 0.1, Straight({0, 0}, {1, 0}), options), 0.5, 1e-6);
  EXPECT_NEAR(Risk({}, 0.1, Straight({0, 0}, {5, 0}), options), 1 - std::pow(0.5, 3), 1e-6);
}

/// Whether a robot with this outline, which faces along x and moves `length` along it, meets a
/// solid.
bool Collides(const sim::World& world, const Pose& start, double length, double half_length,
              double half_width) {
  const auto is_hit = [&](const Point& from, double bearing, double distance) {
    return world.Cast(Transform(start, from), start.yaw + bearing) < distance;
  };
  // No solid of the office is small enough to lie wholly within the ground that it sweeps.
  const double whole = length + 2 * half_length;
  return world.IsSolid({start.x, start.y}) || is_hit({-half_length, -half_width}, 0, whole) ||
         is_hit({-half_length, half_width}, 0, whole) || is_hit({-half_length, 0}, 0, whole) ||
         is_hit({-half_length, -half_width}, M_PI / 2, 2 * half_width) ||
         is_hit({length + half_length, -half_width}, M_PI / 2, 2 * half_width);
}

class CollisionsInAnOffice : public testing::TestWithParam<const char*> {};

TEST_P(CollisionsInAnOffice, OfPathsGivenAboutPAboutPCollide) {
  const sim::World office = Placed(sim::MakeOffice(2), {0.03, 0.02, 0.2});
  const LocalMap map = MappedOffice(office, {{"resolution", GetParam()}});
  const Pose deviation = {0.15, 0.15, 0.05};
  const PathOptions options = {
      .footprint = {{-0.3, -0.15}, {0.3, -0.15}, {0.3, 0.15}, {-0.3, 0.15}},
      .pose_covariance = CovarianceFromDeviations(deviation.x, deviation.y, deviation.yaw)};
  constexpr std::array kEdges = {0.02, 0.1, 0.3, 0.6, 0.9, 1.1};
  struct Bin {
    double paths = 0, given = 0, collided = 0;
  };
  std::array<Bin, kEdges.size()> bins{};
  Random random(3);
  for (int trial = 0; trial < 400; ++trial) {
    const Point from = NearTheTour(office, 0.3, random);
    const Pose start = {from.x, from.y, random.Uniform(-M_PI, M_PI)};
    const double length = random.Uniform(0.2, 1.5);
    const double risk =
        Risk(map.tiles, map.settings.resolution, {start, Compose(start, {length, 0, 0})}, options);
    Bin& bin = bins[std::ranges::upper_bound(kEdges, risk) - kEdges.begin()];
    bin.paths += 1;
    bin.given += risk;
    constexpr int kDrives = 20;
    for (int drive = 0; drive < kDrives; ++drive) {
      const Pose truth = {start.x + random.Normal(deviation.x),
                          start.y + random.Normal(deviation.y),
                          start.yaw + random.Normal(deviation.yaw)};
      bin.collided += Collides(office, truth, length, 0.3, 0.15) ? 1.0 / kDrives : 0;
    }
  }
  for (const auto& [paths, given, collided] : bins) {
    std::printf("%3.0f paths were given %.3f, and %.3f collided\n", paths, given / paths,
                collided / paths);
    EXPECT_GE(paths, 20);
    EXPECT_NEAR(collided / paths, given / paths, std::min(0.08, 0.005 + given / paths / 2));
  }
}

INSTANTIATE_TEST_SUITE_P(Cells, CollisionsInAnOffice, testing::Values("0.1", "0.05"));

TEST(Collisions, ABadCovarianceIsRefused) {
  const auto check = [](const Covariance& covariance) {
    return plan::CheckPaths({}, {}, std::array{PosePath{{}}}, {.pose_covariance = covariance});
  };
  EXPECT_TRUE(IsInvalid(check({1, 2, 0, 2, 1, 0, 0, 0, 1}), "pose_covariance"));
  EXPECT_TRUE(IsInvalid(check({NAN}), "must be finite"));
  EXPECT_TRUE(IsInvalid(check({1e300}), "lost"));
}

}  // namespace
}  // namespace warpmap::test
