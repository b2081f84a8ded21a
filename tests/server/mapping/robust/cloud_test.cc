// What lidars with rings make of things that a ring can pass over or under.

#include "server/plan/paths.h"
#include "server/store/tile_record.h"
#include "tests/support/clouds.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

class Rings : public testing::TestWithParam<SpinningLidar> {
 protected:
  /// Along the hall's middle.
  void Drive(std::span<const Block> world, double from, double to) {
    const auto steps = static_cast<int>(std::abs(to - from) / 0.17);
    for (int step = 0; step <= steps; ++step)
      map.Add(LookAround(world, GetParam(), {std::lerp(from, to, 1.0 * step / steps), 0}, seq++));
  }

  bool IsSafe(const Path& path, double radius = 0.25) const {
    return Must(plan::CheckPaths(map.tiles, map.settings, std::array{FacingAlong(path)},
                                 {.radius = radius}))[0]
        .safe;
  }

  float Highest(const Region& region) const {
    return std::ranges::max(map.At(Lattice(region, 0.07)), {}, &Occupancy::probability).probability;
  }

  LocalMap map;
  uint64_t seq = 0;
};

TEST_P(Rings, ATableAPalletAndABeamStandUntilTheyAreTakenAway) {
  const Region table = {{5, 1.3}, {6.6, 2.1}};
  const Region pallet = {{9, -2.4}, {10.2, -1.6}};
  const Region beam = {{12, -3.5}, {12.15, -1}};
  std::vector<Block> world = Hall();
  world.insert(world.end(), {{table, 0.72, 0.75}, {pallet, 0, 0.144}, {beam, 1.2, 1.3}});
  Drive(world, 0, 17);
  for (const Region& thing : {table, pallet, beam}) {
    EXPECT_GT(Highest(thing), 0.65) << thing.min.x;
    // Its far edge may lie beyond the last ring that meets it.
    const Region met = {{thing.min.x, thing.min.y + 0.1}, {thing.max.x, thing.max.y - 0.1}};
    for (const Point& point : Lattice(met, 0.11))
      EXPECT_FALSE(IsSafe({point, point})) << point.x << " " << point.y;
  }
  EXPECT_TRUE(IsSafe({{2, 0}, {16, 0}}, 0.5));
  EXPECT_TRUE(IsSafe({{2, 3}, {4, 3}, {4, -3}, {8, -3}}));

  for (int pass = 0; pass < 2; ++pass) {
    Drive(Hall(), 17, 0);
    Drive(Hall(), 0, 17);
  }
  for (const Region& thing : {table, pallet, beam}) EXPECT_LT(Highest(thing), 0.35) << thing.min.x;
}

TEST_P(Rings, ADropIsAnObstacleAndNothingBeyondItIsSafe) {
  for (const double depth : {1.2, 0.3}) {
    map.tiles = {};
    std::vector<Block> world = Hall(11);
    world.push_back({{{11, -4}, {20, 4}}, -5, -depth});
    Drive(world, 0, 9);
    // From afar, a shallow one may pass for a ramp, and so stay unknown.
    EXPECT_GT(Highest({{11, -0.5}, {12, 0.5}}), depth > 1 ? 0.65 : 0.45) << depth;
    for (const double y : {-3.4, -2.0, 0.0, 1.0, 3.0})
      EXPECT_FALSE(IsSafe({{11.3, y}, {11.3, y}})) << depth << " " << y;
    EXPECT_TRUE(IsSafe({{2, 0}, {10, 0}}, 0.5)) << depth;
  }
}

TEST_P(Rings, ARampIsFloorBothUpAndDown) {
  for (const double slope : {1 / 12.0, -1 / 12.0, 1 / 8.0}) {
    map.tiles = {};
    std::vector<Block> world = Hall(7);
    world.push_back({{{7, -4}, {13, 4}}, -5, 0, slope});
    world.push_back({{{13, -4}, {20, 4}}, -5, 6 * slope});
    Drive(world, 0, 6.5);
    EXPECT_LT(Highest({{2, -3}, {15, 3}}), 0.6) << slope;
    EXPECT_TRUE(IsSafe({{2, 0}, {9, 0}})) << slope;
  }
}

TEST_P(Rings, APersonLeavesNoTrail) {
  for (int step = 0; step < 60; ++step) {
    std::vector<Block> world = Hall();
    const double y = -3 + 0.12 * step;
    if (y < 3) world.push_back({{{5, y}, {5.3, y + 0.4}}, 0, 1.75});
    map.Add(LookAround(world, GetParam(), {0, 0}, seq++));
  }
  EXPECT_LT(Highest({{4.5, -3}, {6, 2}}), 0.55);
}

INSTANTIATE_TEST_SUITE_P(
    Cloud, Rings,
    testing::Values(SpinningLidar{},
                    SpinningLidar{.height = 0.35, .range_noise = 0.02, .pitch_noise = 0.003},
                    SpinningLidar{.rings = 64,
                                  .half_fan = 0.39,
                                  .columns = 180,
                                  .height = 0.95,
                                  .range_noise = 0.02,
                                  .pitch_noise = 0.003}));

TEST(Cloud, AFloorThatIsLowerThanStatedAllAroundIsNoDrop) {
  for (const double error : {0.12, 0.5}) {
    std::vector<Block> world = Hall();
    world[0].top = -error;
    const Scan scan = LookAround(world, {}, {9, 0}, 0);
    EXPECT_NEAR(scan.cloud.value().sensor_height, 0.5 + error, 0.01);
    EXPECT_GT(std::ranges::min(scan.ranges), 3.9);
  }
}

TEST(Cloud, OnlyTheTilesThatItHitsKeepHeightsAndThoseAreStored) {
  LocalMap map;
  map.Add(Look(Room(), {})).Add(LookAround(Hall(), {}, {}, 0));
  size_t with_heights = 0;
  map.tiles.ForEach([&](TileKey key, const Tile& tile) {
    const Tile stored = *DecodeTile(EncodeTile(key, tile)).value().tile;
    ASSERT_EQ(!stored.heights, !tile.heights);
    if (!tile.heights) return;
    ++with_heights;
    EXPECT_EQ(*stored.heights, *tile.heights);
    EXPECT_TRUE(key.x < -1 || key.x > 20 || key.y < -4 || key.y > 3) << key.x << " " << key.y;
  });
  EXPECT_GT(with_heights, 30);
}

TEST(StrayRanges, ALoneFarReadingOpensNoGroundButCountsOnKnownGround) {
  LocalMap map;
  for (uint64_t seq = 0; seq < 6; ++seq) {
    Scan scan = Look(Room(), {}, seq);
    scan.range_max = 100;
    scan.ranges[50 * seq + 10] = 12 + 10.0F * static_cast<float>(seq);
    // Beside beams without a reading, it would clear its way out, too.
    if (seq % 2 == 0) scan.ranges[50 * seq + 9] = scan.ranges[50 * seq + 11] = 0;
    map.Add(scan);
  }
  const Region bounds = ObservedBounds(map.tiles, map.settings.resolution).value();
  EXPECT_LT(std::max({-bounds.min.x, -bounds.min.y, bounds.max.x, bounds.max.y}), 9);

  map.Add(Look(Room(), {}, 6)).Add([] {
    Scan elsewhere = Look(Room(), {});
    elsewhere.pose.x = 20;
    return elsewhere;
  }());
  Scan through_a_gap = Look(Room(), {});
  through_a_gap.range_max = 100;
  through_a_gap.ranges[std::lrint(-through_a_gap.angle_min / through_a_gap.angle_increment)] = 18;
  const float before = map.At(18, 0).probability;
  EXPECT_GT(map.Add(through_a_gap).At(18, 0).probability, before + 0.1);
}

}  // namespace
}  // namespace warpmap::test
