#include <hwy/targets.h>

#include <cmath>

#include "common/support/parallel.h"
#include "common/support/random.h"
#include "server/grid/squash.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

std::vector<Scan> CrossTheRoom(const Covariance& covariance = {}, size_t count = 20) {
  std::vector<Scan> scans;
  for (size_t i = 0; i < count; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count);
    scans.push_back(Look(Room(), {-2 + 4 * share, std::sin(9 * share), 5 * share}, i));
    scans.back().covariance = covariance;
  }
  return scans;
}

double LargestDifference(const std::vector<Occupancy>& a, const std::vector<Occupancy>& b) {
  float largest = 0;
  for (size_t i = 0; i < a.size(); ++i) {
    largest = std::max(largest, std::abs(a[i].probability - b[i].probability));
  }
  return largest;
}

const std::vector<Point> kAroundTheRoom = Lattice({{-5, -4}, {5, 4}}, 0.07);

TEST(Map, WallsAreOccupiedTheFloorIsFreeAndSpaceBehindAWallStaysUnknown) {
  const std::vector<Occupancy> values = LocalMap().Add(CrossTheRoom({}, 300)).At(kAroundTheRoom);
  const sim::World room = Room();
  for (size_t i = 0; i < values.size(); ++i) {
    const double distance = room.SurfaceDistance(kAroundTheRoom[i]);
    if (distance < 0.02) {
      ASSERT_GT(values[i].probability, 0.9);
    } else if (room.IsSolid(kAroundTheRoom[i]) && distance > 0.42) {
      ASSERT_EQ(values[i], Occupancy()) << distance;
    } else if (!room.IsSolid(kAroundTheRoom[i]) && distance > 0.2) {
      ASSERT_LT(values[i].probability, 0.05) << distance;
    }
  }
}

TEST(Map, OneScanMarksTheFloorFreeWithoutHoles) {
  const LocalMap map = LocalMap().Add(Look(Room(), {0.33, 0.21, 1}));
  for (const Occupancy& value : map.At(Lattice({{-3.6, -2.6}, {3.6, 2.6}}, 0.05))) {
    ASSERT_LT(value.probability, 0.2);
  }
}

TEST(Map, VarianceRisesWithThePoseCovariance) {
  for (const size_t scans : {1, 20, 200}) {
    for (const Point& point : {Point{1, 1}, Point{4.05, 0.5}}) {  // The floor, and a wall.
      float previous = 0;
      for (const double deviation : {0.0, 0.1, 0.3, 1.0, 2.0}) {
        const Covariance covariance =
            CovarianceFromDeviations(deviation, deviation, deviation / 10);
        const float variance =
            LocalMap().Add(CrossTheRoom(covariance, scans)).At(point.x, point.y).variance;
        EXPECT_GT(variance, previous) << scans << " scans, deviation " << deviation;
        previous = variance;
      }
    }
  }
}

TEST(Map, DoubtAboutYawHurtsFarPlacesMoreThanNearOnes) {
  Scan scan = Look(Room(), {-3, 0, 0});
  scan.covariance = CovarianceFromDeviations(0, 0, 0.1);
  const LocalMap map = LocalMap().Add(scan);
  EXPECT_GT(map.At(2.5, 0).variance, 2 * map.At(-2.5, 0).variance);
}

TEST(Map, AHugeCovarianceAddsNextToNothing) {
  for (const Covariance& covariance :
       {Covariance{0, 0, 0, 0, 0, 0, 0, 0, 1e5}, Covariance{1e308, 0, 0, 0, 1e308, 0, 0, 0, 1e308},
        Covariance{1e6, 1e6, 0, 1e6, 1e6, 0, 0, 0, 0}}) {
    LocalMap map;
    const Scan scan = CrossTheRoom(covariance, 1)[0];
    EXPECT_TRUE(MakeMapper(map.settings)->Examine(scan)->too_uncertain());
    for (const Occupancy& value : map.Add(scan).At(kAroundTheRoom)) {
      ASSERT_NEAR(value.probability, 0.5, 0.01);
    }
  }
}

TEST(Map, IsTheSameAtUtmCoordinates) {
  const Point far = {-833000, 9300000};  // Whole tiles away.
  std::vector<Scan> scans = CrossTheRoom(CovarianceFromDeviations(0.05, 0.05, 0.01));
  const std::vector<Occupancy> near_values = LocalMap().Add(scans).At(kAroundTheRoom);
  std::vector<Point> points = kAroundTheRoom;
  for (Point& point : points) point = {point.x + far.x, point.y + far.y};
  for (Scan& scan : scans) scan.pose = {scan.pose.x + far.x, scan.pose.y + far.y, scan.pose.yaw};
  EXPECT_LT(LargestDifference(near_values, LocalMap().Add(scans).At(points)), 1e-3);
}

TEST(Map, HasNoTileSeams) {
  // Moved by whole cells but not whole tiles, the scene is cut up differently and must not change.
  std::vector<Scan> scans = CrossTheRoom({}, 3);
  const std::vector<Occupancy> values = LocalMap().Add(scans).At(kAroundTheRoom);
  std::vector<Point> points = kAroundTheRoom;
  for (Point& point : points) point = {point.x + 0.4, point.y + 0.3};
  for (Scan& scan : scans) scan.pose = {scan.pose.x + 0.4, scan.pose.y + 0.3, scan.pose.yaw};
  EXPECT_LT(LargestDifference(values, LocalMap().Add(scans).At(points)), 0.04);
}

TEST(Map, AMountedSensorMapsAsItsOwnPoseWould) {
  const Pose robot = {1, -1, 2};
  const Pose mount = {0.6, -0.2, 3};
  Scan scan = Look(Room(), Compose(robot, mount));
  const std::vector<Occupancy> direct = LocalMap().Add(scan).At(kAroundTheRoom);
  scan.pose = robot;
  scan.mount = mount;
  EXPECT_LT(LargestDifference(direct, LocalMap().Add(scan).At(kAroundTheRoom)), 1e-3);
}

TEST(Map, AClockwiseSensorMapsTheSameWalls) {
  Scan scan = Look(Room(), {2, 1, 0.4});
  std::reverse(scan.ranges.begin(), scan.ranges.end());
  scan.angle_min += 359 * scan.angle_increment;
  scan.angle_increment *= -1;
  const LocalMap map = LocalMap().Add(scan);
  for (const Point& wall : {Point{4, 2}, Point{-4, 0}, Point{1, 3}, Point{2, -3}}) {
    EXPECT_GT(map.At(wall.x, wall.y).probability, 0.8);
  }
}

TEST(Map, ABeamWithoutAReturnIsNeverAHitAndIsFreeOnlyAsFarAsAsked) {
  Scan scan = Look(Room(), {});
  scan.range_max = 2.1F;
  for (const float no_return : {2.1F, 50.0F, INFINITY}) {
    std::fill(scan.ranges.begin(), scan.ranges.end(), no_return);
    EXPECT_EQ(LocalMap().Add(scan).tiles.size(), 0);
    const LocalMap map =
        LocalMap({{"no_return_free_range", "1.5"}, {"resolution", "0.1"}}).Add(scan);
    EXPECT_LT(map.At(0.8, 0).probability, 0.2);
    EXPECT_FALSE(map.At(1.9, 0).observed);
  }
}

TEST(Map, ABeamWithoutAReadingSaysNothing) {
  Scan scan = Look(Room(), {});
  for (const float nothing : {NAN, -INFINITY, 0.0F, 0.04F, -3.0F}) {
    std::fill(scan.ranges.begin(), scan.ranges.end(), nothing);
    LocalMap map({{"no_return_free_range", "5"}, {"resolution", "0.1"}});
    EXPECT_EQ(map.Add(scan).tiles.size(), 0);
  }
}

TEST(Map, IsTheSameForAnyThreadCountAndAnyBatches) {
  const std::vector<Scan> scans = OfficeDrive(150).scans;
  const std::vector<Point> points = Lattice({{0, 0}, {20, 12}}, 0.09);
  SetThreadCount(1);
  LocalMap one_by_one;
  for (const Scan& scan : scans) one_by_one.Add(scan);
  SetThreadCount(0);
  EXPECT_EQ(LocalMap().Add(scans).At(points), one_by_one.At(points));
}

TEST(Map, SomeTilesFoldedAloneEqualThoseOfTheWholeMap) {
  Random random(1);
  for (const double deviation : {0.0, 0.05, 0.4, 2.0}) {
    const auto scans =
        CrossTheRoom(CovarianceFromDeviations(deviation, deviation / 3, deviation / 5));
    const LocalMap whole = LocalMap().Add(scans);
    TileSet some;
    whole.tiles.ForEach([&](TileKey key, const Tile&) {
      if (some.empty() || random.Uniform(0, 1) < 0.05) some.insert(key);
    });
    const TileProximity near(some);
    TileMap part;
    const auto mapper = MakeMapper(whole.settings);
    EvidenceList evidence;
    for (const Scan& scan : scans) {
      if (mapper->MayTouch(scan, near)) evidence.push_back(mapper->Examine(scan));
    }
    FoldEvidence(evidence, part, &some);
    ASSERT_EQ(part.size(), some.size());
    for (const TileKey key : some) {
      EXPECT_EQ(part.Find(key)->mean, whole.tiles.Find(key)->mean);
      EXPECT_EQ(part.Find(key)->variance, whole.tiles.Find(key)->variance);
    }
  }
}

TEST(Map, IsNearlyTheSameOnEverySimdTargetAndSquashesByTheNormalDistribution) {
  const std::vector<Scan> scans = CrossTheRoom(CovarianceFromDeviations(0.2, 0.2, 0.02), 200);
  const std::vector<Occupancy> usual = LocalMap().Add(scans).At(kAroundTheRoom);
  for (int64_t left = hwy::SupportedTargets() & HWY_TARGETS; left != 0; left &= left - 1) {
    hwy::SetSupportedTargetsForTest(left & -left);
    EXPECT_LT(LargestDifference(LocalMap().Add(scans).At(kAroundTheRoom), usual), 1e-3);
    CellValues mean;
    CellValues probability;
    for (size_t i = 0; i < kTileCells; ++i) mean[i] = std::sinh((static_cast<float>(i) - 32) / 8);
    Squash(mean, Filled(0.75F), 0.25F, probability);
    for (size_t i = 0; i < kTileCells; ++i) {
      EXPECT_NEAR(probability[i], std::erfc(-mean[i] / std::sqrt(2)) / 2, 1e-6);
    }
  }
  hwy::SetSupportedTargetsForTest(0);
}

TEST(Map, ACopyKeepsItsVersion) {
  LocalMap map = LocalMap().Add(Look(Room(), {}));
  const LocalMap copy = map;
  const std::vector<Occupancy> before = map.At(kAroundTheRoom);
  EXPECT_NE(map.Add(CrossTheRoom()).At(kAroundTheRoom), before);
  EXPECT_EQ(copy.At(kAroundTheRoom), before);
}

}  // namespace
}  // namespace warpmap::test
