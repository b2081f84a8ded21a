#include <cmath>

#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

/// A robot that watches the spot where a box comes and goes, parked or pacing.
class BoxWatch {
 public:
  BoxWatch(double pace, double deviation, const SettingValues& settings = {})
      : pace_(pace), deviation_(deviation), map_(settings) {
    Watch(Room(), 1000, [](float) { return false; });
  }

  float Probability() const { return map_.At(2, 0.5).probability; }

  int ScansUntilBoxShows() {
    sim::World world = Room();
    world.solids.push_back(sim::Box({2, 0.2}, {2.6, 0.8}));
    const int scans = Watch(world, 300, [](float p) { return p > 0.5; });
    Watch(world, 300, [](float) { return false; });
    return scans;
  }

  int ScansUntilBoxGoes() {
    return Watch(Room(), 300, [](float p) { return p < 0.35; });
  }

 private:
  int Watch(const sim::World& world, int most, bool (*done)(float)) {
    int count = 0;
    for (; count < most && !done(Probability()); ++count, ++seq_) {
      const auto time = static_cast<double>(seq_);
      Scan scan = Look(world, {pace_ * std::sin(time / 7), pace_ * std::cos(time / 11), 0}, seq_);
      scan.covariance = CovarianceFromDeviations(deviation_, deviation_, deviation_ / 5);
      map_.Add(scan);
    }
    return count;
  }

  double pace_;
  double deviation_;
  LocalMap map_;
  uint64_t seq_ = 0;
};

TEST(ChangingWorld, ABoxShowsWithin25ScansAndGoesWithin40) {
  for (const double pace : {0.0, 1.0}) {
    for (const double deviation : {0.0, 0.02, 0.05}) {
      SCOPED_TRACE(testing::Message() << "pace " << pace << ", deviation " << deviation);
      BoxWatch watch(pace, deviation);
      EXPECT_LT(watch.Probability(), 0.01);
      const int shows = watch.ScansUntilBoxShows();
      const int goes = watch.ScansUntilBoxGoes();
      std::printf("pace %g, deviation %g: shows in %d, goes in %d\n", pace, deviation, shows, goes);
      EXPECT_LE(shows, 25);
      EXPECT_LE(goes, 40);
    }
  }
}

TEST(ChangingWorld, MemorySetsTheRate) {
  const auto scans = [](const char* memory) {
    return BoxWatch(1, 0, {{"robust.memory", memory}}).ScansUntilBoxShows();
  };
  EXPECT_GT(scans("1000"), 5 * scans("100"));
}

TEST(ChangingWorld, ASettledFloorIsLeftAloneUntilAScanCanTellMore) {
  LocalMap map;
  const auto watch = [&](const sim::World& world, const Pose& from, int scans) {
    const TileMap before = map.tiles;
    for (int i = 0; i < scans; ++i) map.Add(Look(world, from, i));
    const TileKey floor = TileOf(20, 4);  // Around (2, 0.4).
    return map.tiles.Find(floor) != before.Find(floor);
  };
  EXPECT_TRUE(watch(Room(), {-3.5, 0, 0}, 300));
  EXPECT_FALSE(watch(Room(), {-3.5, 0, 0}, 1));
  const float from_afar = map.At(2, 0.4).variance;
  EXPECT_TRUE(watch(Room(), {1, 0, 0}, 300));
  EXPECT_LT(map.At(2, 0.4).variance, 0.7 * from_afar);
  EXPECT_FALSE(watch(Room(), {1, 0, 0}, 1));
  sim::World with_leg = Room();
  with_leg.solids.push_back(sim::Box({2, 0.4}, {2.04, 0.44}));
  EXPECT_TRUE(watch(with_leg, {1, 0, 0}, 25));
  EXPECT_GT(map.At(2.02, 0.42).probability, 0.6);
}

TEST(ChangingWorld, AThinWallSurvivesBothSidesAndGrazingBeams) {
  for (const double y : {0.0, 0.025, 0.05, 0.075}) {  // Wherever it lies among the cells.
    sim::World world = Room();
    world.solids.push_back(sim::Box({-2, y}, {2, y + 0.05}));
    LocalMap map;
    uint64_t seq = 0;
    // Past each face, and last from beyond each end, where every beam grazes it.
    for (const double side : {1.0, -1.0, 0.3, -0.25}) {
      for (int i = 0; i < 60; ++i)
        map.Add(Look(world, {-3.5 + i * 0.12, y + side, 0.01 * i}, seq++));
    }
    for (const Point& end : {Point{-3.5, 0.2}, Point{3.5, -0.1}, Point{3, 0.12}}) {
      for (int i = 0; i < 100; ++i) map.Add(Look(world, {end.x, y + end.y, 0.003 * i}, seq++));
    }
    for (int i = -19; i <= 19; ++i) {
      EXPECT_GT(map.At(0.1 * i, y + 0.025).probability, 0.5) << "x " << 0.1 * i << ", y " << y;
      EXPECT_LT(map.At(0.1 * i, y + 0.35).probability, 0.2);
    }
  }
}

std::vector<Scan> Parked(const Pose& believed, size_t count, const std::string& source = "robot") {
  Random jitter(1);
  std::vector<Scan> scans;
  for (size_t i = 0; i < count; ++i) {
    Scan& scan = scans.emplace_back(Look(Room(), {}, i, source));
    scan.pose = {believed.x + jitter.Normal(0.005), believed.y + jitter.Normal(0.005),
                 believed.yaw};
    scan.covariance = CovarianceFromDeviations(0.3, 0.3, 0.05);
  }
  return scans;
}

TEST(ParkedRobot, WithAPoorPoseDoesNotGrowCertain) {
  const LocalMap once = LocalMap().Add(Parked({0.3, 0, 0}, 1));
  const LocalMap often = LocalMap().Add(Parked({0.3, 0, 0}, 1000));
  for (const Point& point : Lattice({{-4.5, -3.5}, {4.5, 3.5}}, 0.2)) {
    ASSERT_GT(often.At(point.x, point.y).variance, 0.8 * once.At(point.x, point.y).variance);
  }
  EXPECT_GT(often.At(4, 0).probability, 0.3);  // The true wall, which it places 0.3 m further.
}

TEST(ParkedRobot, WithAPoorPoseDoesNotEraseAGoodMap) {
  LocalMap map;
  for (int i = 0; i < 50; ++i) map.Add(Look(Room(), {-2 + 0.08 * i, 1, 0}, i, "good"));
  map.Add(Parked({0.45, 0, 0}, 1000));
  EXPECT_GT(map.At(4, 0).probability, 0.9);
  EXPECT_LT(map.At(-3.55, 0).probability, 0.1);
}

TEST(Disagreement, RaisesTheVariance) {
  sim::World with_box = Room();
  with_box.solids.push_back(sim::Box({2, 0.2}, {2.6, 0.8}));
  LocalMap steady;
  LocalMap flickering;
  for (int i = 0; i < 100; ++i) {
    steady.Add(Look(with_box, {0, 0.01 * i, 0}, i));
    flickering.Add(Look(i % 2 == 0 ? with_box : Room(), {0, 0.01 * i, 0}, i));
  }
  EXPECT_GT(flickering.At(2, 0.5).variance, 5 * steady.At(2, 0.5).variance);
}

}  // namespace
}  // namespace warpmap::test
