// Properties over seeded obstacles, lidars and poses: what was seen is not called free until a beam
// has passed where it stood.

#include <gmock/gmock.h>

#include <numbers>

#include "server/mapping/robust/scan_hits.h"
#include "server/plan/paths.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

constexpr double kFullTurn = 2 * std::numbers::pi;

sim::World Hall() {
  sim::Solid walls = sim::Box({-7, -4}, {7, 4});
  walls.hollow = true;
  return {{walls}};
}

sim::World With(sim::World world, const sim::Solid& solid) {
  world.solids.push_back(solid);
  return world;
}

sim::Solid Post(const Point& middle, double width) {
  sim::Solid post;
  for (int corner = 0; corner < 12; ++corner) {
    post.corners.push_back(
        Transform({middle.x, middle.y, corner * kFullTurn / 12}, {width / 2, 0}));
  }
  return post;
}

/// A seeded lidar that adds scans to a map of 0.1 or 0.05 m.
struct Trial {
  explicit Trial(uint64_t seed)
      : random(seed),
        lidar{.beams = std::array<size_t, 3>{360, 500, 720}[seed % 3], .field_of_view = kFullTurn},
        map(SettingValues{{"resolution", seed % 2 == 0 ? "0.1" : "0.05"}}) {}

  /// The pose that the scan claims is off by its deviation.
  void See(const sim::World& world, const Pose& pose) {
    Scan scan = sim::Sense(world, lidar, pose, random);
    scan.range_min = range_min;
    scan.height = height;
    scan.covariance = CovarianceFromDeviations(deviation, deviation, deviation / 5);
    scan.pose = {pose.x + random.Normal(deviation), pose.y + random.Normal(deviation),
                 pose.yaw + random.Normal(deviation / 5)};
    map.Add(scan);
  }

  void Drive(const sim::World& world, const Point& from, const Point& to, int scans) {
    for (int i = 0; i < scans; ++i) {
      const double share = static_cast<double>(i) / scans;
      See(world,
          {std::lerp(from.x, to.x, share), std::lerp(from.y, to.y, share), random.Normal(0.05)});
    }
  }

  bool IsSafe(const Path& path, double radius) const {
    return Must(plan::CheckPaths(map.tiles, map.settings, std::array{FacingAlong(path)},
                                 {.radius = radius}))[0]
        .safe;
  }

  float Peak(const Point& place) const {
    float peak = 0;
    const Region near = {{place.x - 0.06, place.y - 0.06}, {place.x + 0.06, place.y + 0.06}};
    for (const Occupancy& value : map.At(Lattice(near, 0.02)))
      peak = std::max(peak, value.probability);
    return peak;
  }

  Point Around(const Point& place) {
    return {place.x + random.Uniform(-0.5, 0.5), place.y + random.Uniform(-0.3, 0.3)};
  }

  Random random;
  sim::Lidar lidar;
  LocalMap map;
  float range_min = 0.05F;
  double deviation = 0;
  std::optional<double> height;
};

TEST(Obstacle, StaysWhileTheRobotWaitsWithItInsideRangeMin) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Trial trial(seed);
    trial.range_min = static_cast<float>(trial.random.Uniform(0.3, 0.8));
    const Point post = trial.Around({0, 0});
    const sim::World world = With(Hall(), Post(post, trial.random.Uniform(0.03, 0.2)));
    const Point stop = {post.x - trial.random.Uniform(0.15, trial.range_min - 0.05), post.y};
    trial.Drive(world, {post.x - 2.5, post.y}, stop, 40);
    // Some simulators start their beams at range_min, and so look through it.
    trial.Drive(seed % 4 < 2 ? world : Hall(), stop, stop, 100);
    EXPECT_GT(trial.Peak(post), 0.6) << seed;
  }
}

TEST(Obstacle, AThinOneStaysWhileFarBeamsPassOnBothSides) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Trial trial(seed);
    const Point leg = trial.Around({-5, 0.9});
    const sim::World world = With(Hall(), Post(leg, trial.random.Uniform(0.03, 0.08)));
    const Point stop = {trial.random.Uniform(1, 6), 0};
    trial.Drive(world, {-5.5, 0}, stop, 100);
    // It waits quite still, so that every scan misses alike, or it sways.
    for (int i = 0; i < 200; ++i) {
      trial.See(world, {stop.x, 0, seed % 4 < 2 ? 0 : trial.random.Normal(0.03)});
    }
    EXPECT_GT(trial.Peak(leg), 0.6) << seed;
    EXPECT_FALSE(trial.IsSafe({{leg.x - 0.3, leg.y}, {leg.x + 0.3, leg.y}}, 0.1)) << seed;
  }
}

TEST(Obstacle, ThinLegsStayUnderALocalisersErrors) {
  for (uint64_t seed = 0; seed < 18; ++seed) {
    Trial trial(seed);
    trial.deviation = trial.random.Uniform(0.01, 0.05);
    sim::World world = Hall();
    std::vector<Point> legs;
    for (const Point& place : {Point{0, 0}, Point{-3.3, 1}, Point{3, -2.5}, Point{0, 3.2}}) {
      legs.push_back(trial.Around(place));
      world.solids.push_back(Post(legs.back(), trial.random.Uniform(0.03, 0.06)));
    }
    for (int i = 0; i < 120; ++i)
      trial.See(world, Compose({0, 0, i * kFullTurn / 100}, {2, 0, 1.6}));
    for (const Point& leg : legs) {
      EXPECT_GT(trial.Peak(leg), 0.6) << seed;
      EXPECT_FALSE(trial.IsSafe({{leg.x - 0.3, leg.y}, {leg.x + 0.3, leg.y}}, 0.1)) << seed;
    }
  }
}

TEST(Obstacle, OneThatLeavesClearsOnceBeamsPassWhereItStood) {
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Trial trial(seed);
    const Point place = trial.Around({0, 0.9});
    // A thin one is looked for from near by, and a wide one from afar.
    const bool thin = seed % 4 < 2;
    const double width = thin ? trial.random.Uniform(0.03, 0.1) : trial.random.Uniform(0.3, 0.6);
    const Point face = {place.x, place.y - width / 2 + (thin ? 0 : 0.02)};
    trial.Drive(With(Hall(), Post(place, width)), {-1.5, 0}, {1.5, 0}, 60);
    ASSERT_GT(trial.Peak(face), 0.9) << seed;
    const double y = thin ? 0 : -3.8;
    trial.Drive(Hall(), {-0.5, y}, {0.5, y}, 30);
    EXPECT_LT(trial.Peak(face), 0.35) << seed;
  }
}

TEST(Obstacle, APasserByLeavesNoTrailBeforeAParkedRobot) {
  Trial trial(0);
  for (int i = 0; i < 1500; ++i) {
    const bool walking = i > 100 && i < 1400;
    const Point legs = {1.5 + 0.2 * std::sin(i / 37.0), 3 * std::sin(i / 20.0)};
    trial.See(walking ? With(Hall(), Post(legs, 0.12)) : Hall(), {-5, 0, 0});
  }
  EXPECT_TRUE(trial.IsSafe({{1.5, -3}, {1.5, 3}}, 0.4));
}

TEST(Heights, APoorPoseDoesNotThickenTheWallsOfAMapWithoutHeights) {
  LocalMap map;
  for (int i = 0; i < 50; ++i) map.Add(Look(Room(), {-1 + 0.04 * i, 0, 0}, i));
  Scan poor = Look(Room(), {});
  poor.height = 0.3;
  poor.covariance = CovarianceFromDeviations(0.5, 0.5, 0.1);
  map.Add(std::vector(4, poor));
  EXPECT_LT(map.At(3.8, 0).probability, 0.2);

  // One good view still shows what only that height can see.
  sim::World with_crate = Room();
  with_crate.solids.push_back(sim::Box({2, -0.3}, {2.6, 0.3}));
  Scan good = Look(with_crate, {0.5, 0, 0});
  good.height = 0.15;
  EXPECT_GT(map.Add(good).At(2.05, 0).probability, 0.65);
}

TEST(Heights, ASensorClearsOnlyWhatWasSeenAtItsOwnHeightOrAtNone) {
  const sim::World with_crate = With(Hall(), sim::Box({1, -0.3}, {1.6, 0.3}));
  const std::optional<double> none;
  struct Case {
    std::optional<double> seen_at;
    std::optional<double> missed_at;
    bool stays;
  };
  for (const auto& [seen_at, missed_at, stays] :
       {Case{0.15, 1, true}, Case{1, 0.15, true}, Case{0.15, 0.3, true}, Case{0.15, 0.19, false},
        Case{none, 1, false}, Case{0.15, none, false}, Case{none, none, false}}) {
    Trial trial(0);
    trial.height = missed_at;
    trial.Drive(Hall(), {-2, -1}, {-2, 1}, 30);
    trial.height = seen_at;
    trial.Drive(with_crate, {-2, -1}, {-2, 1}, 60);
    ASSERT_GT(trial.Peak({1, 0}), 0.9);
    trial.height = missed_at;
    trial.Drive(Hall(), {-2, -1}, {-2, 1}, 100);
    EXPECT_NEAR(trial.Peak({1, 0}), stays ? 1 : 0, 0.1)
        << seen_at.value_or(-1) << " " << missed_at.value_or(-1);
    EXPECT_TRUE(trial.IsSafe({{-2, 0}, {0.5, 0}}, 0.3));
  }
}

TEST(Heights, OneHeightCostsNothingAndManyAreBounded) {
  std::array<Trial, 3> trials = {Trial(0), Trial(0), Trial(0)};
  trials[1].height = 0.2;
  for (int i = 0; i < 40; ++i) {
    trials[2].height = 0.25 * i;
    for (Trial& trial : trials) trial.See(Hall(), {0.05 * i, 0, 0});
  }
  const std::vector<Point> points = Lattice({{-8, -5}, {8, 5}}, 0.13);
  EXPECT_EQ(trials[1].map.At(points), trials[0].map.At(points));
  EXPECT_EQ(trials[1].map.tiles.bytes(), trials[0].map.tiles.bytes());
  EXPECT_GT(trials[2].map.tiles.bytes(), 4 * trials[0].map.tiles.bytes());
  EXPECT_LT(trials[2].map.tiles.bytes(), 10 * trials[0].map.tiles.bytes());
}

TEST(Wall, IsAtMostAQuarterMetreThickAndItsDoorLetsARobotThrough) {
  for (uint64_t seed = 0; seed < 16; ++seed) {
    Trial trial(seed);
    const Point door = trial.Around({1, 0});
    sim::Solid walls = sim::Box({door.x - 5, -3}, {5, 3});
    walls.hollow = true;
    const sim::World world = {{walls, sim::Box({door.x, -3}, {door.x + 0.1, door.y - 0.45}),
                               sim::Box({door.x, door.y + 0.45}, {door.x + 0.1, 3})}};
    trial.Drive(world, {-2, door.y}, {3, door.y}, 120);
    int thickness = 0;
    for (int centimetres = -50; centimetres < 50; ++centimetres) {
      const Occupancy value = trial.map.At(door.x - 5 - centimetres / 100.0, 1);
      thickness += value.probability > 0.55 ? 1 : 0;
      if (centimetres > 22) {
        ASSERT_FALSE(value.observed) << seed;
      }
    }
    EXPECT_THAT(thickness, testing::AllOf(testing::Gt(5), testing::Le(25))) << seed;
    // Cells are whole, so the way through may lie up to half a cell from the middle.
    // Seven free cells of 0.1 m would just touch a robot of exactly 0.7 m.
    const double radius = trial.map.settings.resolution < 0.1 ? 0.35 : 0.344;
    bool open = false;
    for (int centimetres = -5; centimetres <= 5; ++centimetres) {
      const double y = door.y + centimetres / 100.0;
      open |= trial.IsSafe({{door.x - 1, y}, {door.x + 1, y}}, radius);
    }
    EXPECT_TRUE(open) << seed;
  }
}

TEST(Obstacle, OneAtAVanishingRangeLiesAtTheSensor) {
  const MapSettings settings = *ResolveSettings({});
  const Scan scan{.angle_increment = 0.01, .range_max = 8, .ranges = {1e-41F}};
  const std::vector<Hit> hits = FindHits(scan, LocateSensor(scan, settings.resolution), settings);
  ASSERT_EQ(hits.size(), 1U);
  EXPECT_NEAR(hits[0].middle_x, 0, 0.2);
  EXPECT_NEAR(hits[0].middle_y, 0, 0.2);
}

TEST(BeamFan, ItsTilesHoldEveryCellThatAnySensorLooksThrough) {
  Random random(1);
  for (int trial = 0; trial < 60; ++trial) {
    const double field_of_view = random.Uniform(0.5, kFullTurn);
    const Pose pose = {random.Uniform(-9, 9), random.Uniform(-9, 9), random.Uniform(-4, 4)};
    const double direction = trial % 2 == 0 ? 1 : -1;
    const auto beams = static_cast<size_t>(random.Uniform(150, 1500));
    const LocalMap map = LocalMap().Add(
        Scan{.pose = pose,
             .angle_increment = direction * field_of_view / static_cast<double>(beams - 1),
             .range_max = 9,
             .ranges = std::vector<float>(beams, 4)});
    for (const Point& point : Lattice({{-5, -5}, {5, 5}}, 0.1)) {
      const double range = std::hypot(point.x, point.y);
      const double bearing =
          std::abs(WrapAngle(direction * std::atan2(point.y, point.x) - field_of_view / 2));
      const double inside = (field_of_view / 2 - bearing) * range;
      const Point place = Transform(pose, point);
      const Occupancy value = map.At(place.x, place.y);
      if (range < 3.7 && range > 0.3 && inside > 0.2) {
        ASSERT_LT(value.probability, 0.2) << trial;
      }
      if (range > 4.3 || (range > 1 && inside < -0.4)) {
        ASSERT_FALSE(value.observed) << trial;
      }
    }
  }
}

}  // namespace
}  // namespace warpmap::test
