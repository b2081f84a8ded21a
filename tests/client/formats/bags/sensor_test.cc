// What real drivers send, each in a bag of write_sensor_bags.py.

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <set>

#include "tests/client/formats/bags/worst_miss.h"
#include "tests/client/formats/bags/write_bag.h"
#include "tests/client/formats/reading.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class Sensors : public testing::Test {
 protected:
  std::string Write(const std::string& name, const std::string& ending = ".mcap") {
    return WriteBag("write_sensor_bags.py", name, files / (name + ending));
  }

  Findings Read(const std::string& name, const formats::ReadOptions& options = {}) {
    Findings found = ReadPath(Write(name), options);
    Must(found.status);
    return found;
  }

  /// Metres. The beams are 2 degrees apart, and the ranges have noise.
  static constexpr double kCrisp = 0.12;

  Scratch files;
};

TEST_F(Sensors, EachDriversSweepIsMeasured) {
  struct Driver {
    SweepTiming timing;
    double increment;
    double turn_rate = 1.2;
  };
  for (const auto& [timing, increment, turn_rate] : std::vector<Driver>{
           {{0, 0.16}, 0.16 / 179},           // As ROS defines it.
           {{0.16, 0}, 0.16 / 179},           // RPLIDAR.
           {{0, -0.16}, 0.16 / 179, 0.6},     // LD06.
           {{-0.16, 0}, 0, 2},                // No increment.
           {{0, 0.16}, 0.16e9 / 179},         // Nanoseconds.
           {{0, 0}, 0.16 / 179},              // A simulator.
           {{-0.2, -0.3}, 0.16 / 179, 1}}) {  // A shorter sweep than stated, and a late clock.
    const std::string name =
        fmt::format("swept:{}:{}:{}:{}", timing.first_beam, timing.last_beam, increment, turn_rate);
    const Findings found = Read(name);
    const SweepTiming measured = found.scans.at(0).timing.value_or(SweepTiming{9, 9});
    EXPECT_NEAR(measured.first_beam, timing.first_beam, 0.015) << name << found.notes;
    EXPECT_NEAR(measured.last_beam, timing.last_beam, 0.015) << name;
    EXPECT_LT(WorstMiss(found.scans), kCrisp) << name;
    EXPECT_THAT(found.notes, Not(HasSubstr("warning"))) << name;
  }
}

TEST_F(Sensors, AFlagOverrulesTheSweepAndWithoutTurnsTheDriverIsBelieved) {
  const std::string reversed = "swept:0.16:0:0.0009";
  EXPECT_GT(WorstMiss(Read(reversed, {.sweep = SweepTiming{0, 0.16}}).scans), 3 * kCrisp);
  EXPECT_GT(WorstMiss(Read(reversed, {.ignore_sweep = true}).scans), 3 * kCrisp);
  EXPECT_LT(WorstMiss(Read(reversed, {.sweep = SweepTiming{0.16, 0}}).scans), kCrisp);

  const Findings straight = Read(reversed + ":0");
  EXPECT_FALSE(straight.scans.at(9).timing);
  EXPECT_NEAR(straight.scans.at(9).sweep.x, 0.3 * 0.0009 * 179, 1e-4);
  EXPECT_THAT(straight.notes, HasSubstr("as its driver says"));
}

/// How many cells of 0.05 m hold a hit. The crisper the walls, the fewer.
size_t CountHitCells(const Findings& found) {
  std::set<std::pair<int64_t, int64_t>> cells;
  for (const Scan& moving : found.scans) {
    const Scan scan = UndoMotion(moving);
    for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
      if (Classify(scan, scan.ranges[beam]) != Reading::kHit) continue;
      const Point end = experiments::BeamEnd(scan, beam, scan.ranges[beam]);
      cells.emplace(std::floor(end.x / 0.05), std::floor(end.y / 0.05));
    }
  }
  return cells.size();
}

TEST_F(Sensors, RealBagsAreCrisperAsMeasuredThanByAnyConvention) {
  const Pose backwards = {0, 0, M_PI};
  for (const auto& [bag, mount, sweep] :
       std::vector<std::tuple<std::string, std::optional<Pose>, double>>{
           {"ros2/turtlebot4_floor", {}, 0.134},
           {"ros1/mower_backward_laser.bag", backwards, 0.135},
           {"ros1/mower_no_static.bag", backwards, 0.15},
           {"ros1/neato_test_drive.bag", {}, 0.2},
           {"ros1/trace0.bag", {}, 0.071}}) {
    WARPMAP_REQUIRE_DATA(path, bag);
    const size_t measured = CountHitCells(ReadPath(path, {.mount = mount}));
    std::vector<size_t> stated;
    for (const SweepTiming& timing :
         {SweepTiming{}, {0, sweep}, {sweep, 0}, {-sweep, 0}, {0, -sweep}}) {
      stated.push_back(CountHitCells(ReadPath(path, {.mount = mount, .sweep = timing})));
    }
    fmt::print("{}: measured {}, by the conventions {}\n", bag, measured, fmt::join(stated, " "));
    EXPECT_LE(measured, std::ranges::min(stated)) << bag;
  }
}

TEST_F(Sensors, TheServerKeepsASourcesTimingAndAnExportReplaysIntoTheSameMap) {
  Server server;
  for (const char* name : {"swept:0:-0.16:0", "clouds:velodyne"})
    ASSERT_EQ(server.Cli({"replay", Write(name), "--source", name}).code, 0);
  const Grid map = Cells(server.Connect());
  server.Stop(SIGKILL);
  server.Start();
  EXPECT_TRUE(SameMap(map, Cells(server.Connect())));
  EXPECT_THAT(server.Cli({"info"}).out,
              HasSubstr("sweep: backwards in 0.159 s, from 0.159 s before the stamp"));
  const auto sources = nlohmann::json::parse(server.Cli({"info", "--json"}).out)["sources"];
  EXPECT_FALSE(sources[0].contains("timing"));
  EXPECT_NEAR(sources[1]["timing"][1], -0.16, 0.002);
  ASSERT_EQ(server.Cli({"export", files / "all.jsonl"}).code, 0);
  ASSERT_EQ(server.Cli({"replay", files / "all.jsonl", "--map", "again"}).code, 0);
  EXPECT_TRUE(SameMap(map, Cells(server.Connect("again"))));
}

TEST_F(Sensors, AWrongMountIsNamedWithTheFlagsThatCureIt) {
  EXPECT_THAT(Read("mounted:0:-1").notes,
              testing::AllOf(HasSubstr("add --upside-down"), Not(HasSubstr("--mount 0"))));
  EXPECT_THAT(Read("mounted:0:1", {.upside_down = true}).notes,
              HasSubstr("leave out --upside-down"));
  EXPECT_THAT(Read("mounted:1.5:1").notes, HasSubstr("--mount 0.200,0.050,1.50"));
  EXPECT_THAT(Read("mounted:-2:-1").notes,
              testing::AllOf(HasSubstr("--upside-down"), HasSubstr("--mount 0.200,0.050,-2.00")));
  const Findings cured = Read("mounted:-2:-1", {.mount = Pose{0.2, 0.05, -2}, .upside_down = true});
  EXPECT_THAT(cured.notes, Not(HasSubstr("warning")));
  EXPECT_LT(WorstMiss(cured.scans), kCrisp);
}

TEST_F(Sensors, PosesThatAreNotThoseOfTheScansAreWarnedOf) {
  EXPECT_THAT(Read("mounted:0:1", {.time_offset = 1.1}).notes, HasSubstr("warning: the scans"));
}

TEST_F(Sensors, AHandHeldLaserDrawsNothingUntilItIsAligned) {
  const Findings found = Read("hand-held");
  ASSERT_EQ(found.scans.at(0).pose, Pose{});
  Server server;
  const Finished replayed = server.Cli({"replay", Write("hand-held")});
  EXPECT_EQ(replayed.code, 0);
  EXPECT_THAT(replayed.err, HasSubstr("draw no walls until you run `warpmap align`"));
  EXPECT_THAT(replayed.err, Not(HasSubstr("--covariance-scale")));
  EXPECT_EQ(Must(server.Connect().Info()).tiles, 0);

  const AlignReport report = Must(server.Connect().Align());
  EXPECT_EQ(report.unverified, 0);
  EXPECT_LT(report.frame_deviation, 0.2);
  const Pose start = Read("mounted:0:1").scans.at(0).pose;
  EXPECT_LT(WorstMiss(found.scans, start), kCrisp);
  const Pose wall = Between(start, {4.03, 0, 0});
  EXPECT_GT(Must(server.Connect().QueryPoint({wall.x, wall.y})).probability, 0.65);
}

TEST_F(Sensors, ATransformThatChangesHoldsFromThenOn) {
  for (const std::string change : {"static", "parent", "parks"}) {
    const Findings found = Read("changing:" + change, {.ignore_sweep = true});
    EXPECT_EQ(found.scans.size(), 68) << change << found.notes;
    EXPECT_LT(WorstMiss(found.scans), 1e-3) << change;
    EXPECT_THAT(found.notes, Not(HasSubstr("parents"))) << change;
  }
}

TEST_F(Sensors, ACloudMayComeInAnyFrame) {
  for (const std::string kind : {"base", "odom", "fast-lio", "fast-lio-tf"}) {
    const Findings found = Read("clouds:" + kind);
    EXPECT_LT(WorstMiss(found.scans), kCrisp) << kind << found.notes;
    EXPECT_NEAR(found.scans.at(0).cloud.value().sensor_height, 0.6, 0.02) << kind;
    EXPECT_NEAR(found.scans.at(0).mount.x, kind.starts_with("fast") ? 0 : 0.2, 1e-6) << kind;
  }
  for (const std::string kind : {"camera", "camera-tf"}) {
    auto still = std::make_shared<ros::Track>();
    still->Add({});
    const Findings found = Read("clouds:" + kind, {.trajectory = still});
    EXPECT_LT(WorstMiss(found.scans), kCrisp) << kind << found.notes;
    const Scan& scan = found.scans.at(0);
    EXPECT_NEAR(scan.ranges.at(scan.ranges.size() / 2), 4, 0.01) << kind;
    EXPECT_NEAR(scan.cloud.value().sensor_height, 0.6, 0.02) << kind;
  }
}

TEST_F(Sensors, AFloorThatLeansInThePosesFrameIsNoDrop) {
  WARPMAP_REQUIRE_DATA(path, "clouds/balm_hall.bag");  // It leans by 2.7 degrees.
  size_t hits = 0;
  size_t near = 0;
  for (const Scan& scan : ReadPath(path).scans) {
    hits += std::ranges::count_if(scan.ranges, [](float range) { return range < 100; });
    near += std::ranges::count_if(scan.ranges, [](float range) { return range < 2; });
  }
  EXPECT_LT(50 * near, hits);
}

TEST_F(Sensors, ACloudsSweepIsUndoneHoweverItsPointsTellTheirTimes) {
  for (const std::string kind : {"velodyne", "ouster", "hesai", "mid360", "livox"}) {
    EXPECT_LT(WorstMiss(Read("clouds:" + kind).scans), kCrisp) << kind;
    EXPECT_GT(WorstMiss(Read("clouds:" + kind, {.ignore_sweep = true}).scans), 1.5 * kCrisp)
        << kind;
  }
  EXPECT_LT(WorstMiss(ReadPath(Write("clouds:livox", ".bag")).scans), kCrisp);
}

}  // namespace
}  // namespace warpmap::test
