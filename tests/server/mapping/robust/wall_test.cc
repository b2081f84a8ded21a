// Walls lie where they are: as sharp as their poses and ranges allow, and no sharper.

#include "server/plan/paths.h"
#include "tests/support/local_map.h"
#include "tests/support/rooms.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

LocalMap MapAt(double resolution) {
  return LocalMap(SettingValues{{"resolution", std::to_string(resolution)}});
}

WallErrors ErrorsOf(const RowOfRooms& rooms, std::span<const Scan> scans, double resolution) {
  return rooms.Measure(OccupiedForNav2(MapAt(resolution).Add(scans).Cells()));
}

class Walls : public testing::TestWithParam<double> {
 protected:
  const double cell = GetParam();
};

INSTANTIATE_TEST_SUITE_P(Cells, Walls, testing::Values(0.1, 0.05, 0.025));

TEST_P(Walls, AreAsTrueAsAPlainGridsAndHaveNoHoles) {
  double door_excess = 0;  // One door alone is right or wrong by a whole cell.
  for (const double turn : {0.15, 0.45, 0.785}) {
    SCOPED_TRACE(turn);
    const RowOfRooms rooms({0.7, 0.8, 0.85, 1}, turn);
    const std::vector<Scan> scans = rooms.Survey(1);
    const WallErrors ours = ErrorsOf(rooms, scans, cell);
    const WallErrors grid = rooms.Measure(OccupiedInAPlainGrid(scans, cell));
    EXPECT_LE(ours.face, grid.face + 0.005);
    door_excess += (ours.door - grid.door) / 3;
    EXPECT_EQ(ours.holes, 0);
    // A cell that a face crosses lies half a cell before it, or more on a slant.
    EXPECT_GT(ours.face, 0.45 * cell);
    EXPECT_GT(ours.door, 0);
  }
  EXPECT_LE(door_excess, 0.005);
}

TEST_P(Walls, AreWholeAfterOneScanFromAnyRange) {
  for (int metres = 1; metres <= 12; ++metres) {
    const Pose wall = {0.013 * metres, 0, 0.13 * metres};
    const sim::World world = {{{{Transform(wall, {0, -3}), Transform(wall, {1, -3}),
                                 Transform(wall, {1, 3}), Transform(wall, {0, 3})}}}};
    const auto is_occupied = OccupiedForNav2(
        MapAt(cell).Add(Look(world, Compose(wall, {-1.0 * metres, 0, 0}), metres)).Cells());
    for (int along = -150; along <= 150; ++along) {
      bool stops = false;
      for (int depth = -20; depth <= 20; ++depth)
        stops |= is_occupied(Transform(wall, {0.005 * depth, 0.01 * along}));
      ASSERT_TRUE(stops) << metres << " m away, " << along << " cm along";
    }
  }
}

TEST_P(Walls, AreTheSameFromAClockwiseLidar) {
  const RowOfRooms rooms({0.8, 0.9}, 0.3);
  std::vector<Scan> scans = rooms.Survey(2);
  const WallErrors usual = ErrorsOf(rooms, scans, cell);
  for (Scan& scan : scans) {
    std::ranges::reverse(scan.ranges);
    scan.angle_min += static_cast<double>(scan.ranges.size() - 1) * scan.angle_increment;
    scan.angle_increment *= -1;
  }
  EXPECT_NEAR(ErrorsOf(rooms, scans, cell).face, usual.face, 0.002);
}

TEST_P(Walls, StaySharpThoughATenthOfTheBeamsBringNothingBack) {
  const RowOfRooms rooms({0.8, 0.9}, 0.3);
  std::vector<Scan> scans = rooms.Survey(3);
  const WallErrors whole = ErrorsOf(rooms, scans, cell);
  Random random(1);
  for (Scan& scan : scans) {
    for (float& range : scan.ranges) range = random.Uniform(0, 1) < 0.1 ? 0 : range;
  }
  const WallErrors patchy = ErrorsOf(rooms, scans, cell);
  EXPECT_NEAR(patchy.face, whole.face, 0.01);
  EXPECT_LT(patchy.door, whole.door + 0.02);
  EXPECT_EQ(patchy.holes, 0);
}

TEST_P(Walls, BlurAsTheirPosesGetWorseWhetherOrNotTheySaySo) {
  const RowOfRooms rooms({0.9}, 0.3);
  for (const bool stated : {true, false}) {
    double previous = 0;
    for (const double deviation : {0.0, 0.03, stated ? 0.15 : 0.07}) {
      Random random(1);
      std::vector<Scan> scans = rooms.Survey(4);
      for (Scan& scan : scans) {
        scan.pose.x += random.Normal(deviation);
        scan.pose.y += random.Normal(deviation);
        if (stated) scan.covariance = CovarianceFromDeviations(deviation, deviation, 0);
      }
      const Grid grid = MapAt(cell).Add(scans).Cells();
      const double not_free =
          rooms.Measure([&](const Point& point) { return grid.Lookup(point).probability > 0.2; })
              .face;
      EXPECT_GT(not_free, previous + deviation / 10) << deviation << (stated ? " stated" : "");
      previous = not_free;
    }
  }
}

TEST_P(Walls, APartitionSeenEndOnDoesNotNarrowItsDoorForGood) {
  sim::World world = Room();
  world.solids.push_back(sim::Box({0, 0.4}, {0.06, 3}));
  world.solids.push_back(sim::Box({0, -3}, {0.06, -0.4}));
  LocalMap map = MapAt(cell);
  uint64_t seq = 0;
  for (int pass = 0; pass < 6; ++pass) {
    for (int i = 0; i < 20; ++i) map.Add(Look(world, {0.03, 0, 0.01 * i}, seq++));
    for (int i = 0; i < 100; ++i)
      map.Add(Look(world, {(pass % 2 == 0 ? 0.02 : -0.02) * i, 0, 0.01 * i}, seq++));
  }
  const Path through = {{-1, 0}, {1, 0}};
  EXPECT_TRUE(Must(plan::CheckPaths(map.tiles, map.settings, std::array{FacingAlong(through)},
                                    {.radius = 0.37}))[0]
                  .safe);
  for (const double y : {-0.46, 0.46}) EXPECT_GT(map.At(0.03, y).probability, 0.8);
}

TEST_P(Walls, NoCornerReachesMoreThanACellPastWhatBlocksARobot) {
  Random random(1);
  double deepest = 0;
  for (int trial = 0; trial < 12; ++trial) {
    const Pose crate = {random.Uniform(0, 0.1), random.Uniform(0, 0.1), trial * 0.07};
    const std::array<Point, 4> corners = {{{-0.4, -0.4}, {0.4, -0.4}, {0.4, 0.4}, {-0.4, 0.4}}};
    sim::World world = Room();
    world.solids.emplace_back();
    for (const Point& corner : corners) world.solids[1].corners.push_back(Transform(crate, corner));
    LocalMap map = MapAt(cell);
    for (int i = 0; i < 60; ++i) map.Add(Look(world, Compose({0, 0, 0.105 * i}, {2, 0, 0}), i));
    for (const Point& corner : corners) {
      // A robot drives straight at the corner, and would touch it after 0.5 m.
      const double start = 1 + 0.8 / std::hypot(corner.x, corner.y);
      const Path path = {Transform(crate, {start * corner.x, start * corner.y}),
                         {crate.x, crate.y}};
      const PathCheck check = Must(plan::CheckPaths(
          map.tiles, map.settings, std::array{FacingAlong(path)}, {.radius = 0.3}))[0];
      ASSERT_FALSE(check.safe);
      deepest = std::max(deepest, check.first_unsafe_distance - 0.5);
    }
  }
  std::printf("a corner reaches at most %.3f m past the cells that block\n", deepest);
  EXPECT_LT(deepest, cell);
}

}  // namespace
}  // namespace warpmap::test
