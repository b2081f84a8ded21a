// The faults that real recordings have, each in a bag of write_field_bags.py.

#include <fstream>
#include <set>

#include "tests/client/formats/bags/worst_miss.h"
#include "tests/client/formats/bags/write_bag.h"
#include "tests/client/formats/reading.h"
#include "tests/support/process.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::Not;

class Field : public testing::Test {
 protected:
  std::string Write(const std::string& name, const std::string& ending = ".bag") {
    return WriteBag("write_field_bags.py", name, files / (name + ending));
  }

  Findings Read(const std::string& name, const formats::ReadOptions& options = {}) {
    return ReadPath(Write(name), options);
  }

  /// So many scans, with every beam on the room's walls.
  static Findings Right(Findings found, size_t scans = 40, double tolerance = 1e-3) {
    Must(found.status);
    EXPECT_EQ(found.scans.size(), scans) << found.notes;
    EXPECT_LT(WorstMiss(found.scans), tolerance) << found.notes;
    return found;
  }

  testing::AssertionResult Refuses(const std::string& name, const char* words) {
    return Fails(Read(name).status, ErrorCode::kFailedPrecondition, words);
  }

  static size_t Sources(const Findings& found) {
    std::set<std::string> sources;
    for (const Scan& scan : found.scans) sources.insert(scan.source);
    return sources.size();
  }

  Scratch files;
};

TEST_F(Field, EachRobotGetsItsOwnTransformsOdometryAndCovariance) {
  EXPECT_EQ(Right(Read("two-robots", {.topic = "/r1/scan"})).scans.at(9).covariance[0], 0.01);
  EXPECT_EQ(Right(Read("two-robots", {.topic = "/r2/scan"})).scans.at(9).covariance[0], 0.02);
  EXPECT_EQ(Right(Read("one-tf")).scans.at(9).covariance[0], 0);
  Right(Read("no-tf-robots", {.topic = "/a1/scan"}));
}

TEST_F(Field, AfterALiftOnlyOneFloorIsMappedAndTheFlagForTheOtherIsNamed) {
  // It rises by 3.5 m from 3 s to 5 s, and so has passed 2 m at 4.2 s, and 2.5 m at 4.6 s.
  EXPECT_THAT(Right(Read("lift"), 21).notes, HasSubstr("--storey 3.5"));
  EXPECT_NEAR(Right(Read("lift", {.storey = 3.5}), 17).scans[0].stamp - Read("lift").scans[0].stamp,
              4.6, 1e-6);
  EXPECT_THAT(Read("lift", {.storey = 3.5}).notes, HasSubstr("--storey 0.0"));
  Right(Read("lift", {.storey = std::nullopt}));
  EXPECT_THAT(Right(Read("ramp")).notes, Not(HasSubstr("floor")));
}

TEST_F(Field, ARobotsLasersShareADriveAndOtherRobotsAndRunsHaveTheirOwn) {
  const auto drives = [](const Findings& found) {
    std::set<std::string> names;
    for (const Scan& scan : found.scans) names.insert(scan.drive);
    return names.contains("") ? 0 : names.size();
  };
  const Findings lasers = Read("two-lasers", {.topic = "/scan,/top_scan"});
  EXPECT_EQ(Sources(lasers), 2);
  EXPECT_EQ(drives(lasers), 1);
  EXPECT_EQ(drives(Read("two-robots", {.topic = "/r1/scan,/r2/scan"})), 2);
  EXPECT_EQ(drives(Read("clock-reset")), 2);
  EXPECT_EQ(Read("long").scans.at(0).drive, Read("long").scans.at(39).drive);
  EXPECT_NE(Read("long").scans.at(0).drive, Read("turning").scans.at(0).drive);
}

TEST_F(Field, WhereItIsNotClearWhosePoseItIsTheFlagIsNamed) {
  EXPECT_TRUE(Refuses("whose-odometry", "--pose-topic"));
  Right(Read("whose-odometry", {.pose_topic = "/r2/odom"}));
  EXPECT_TRUE(Refuses("whose-tf", "--tf-topic"));
  EXPECT_LT(WorstMiss(Read("whose-tf", {.tf_topic = "/r1/tf"}).scans), 1.7);
  EXPECT_TRUE(Refuses("whose-base", "--robot-frame"));
  Right(Read("whose-base", {.robot_frame = "a1/base_link"}));
  EXPECT_TRUE(Refuses("two-odometries", "different frames"));
}

TEST_F(Field, DriftingOdometryNeverGetsALocalisersCovariance) {
  for (const char* name : {"odometry-and-amcl", "tf-and-amcl"}) {
    EXPECT_EQ(Right(Read(name)).scans.at(39).covariance[0], 0.01) << name;
  }
  for (const char* name : {"tf-and-amcl", "two-robots"}) {
    const std::string topic = name[1] == 'w' ? "/r1/scan" : "";
    const Findings drifting = Read(name, {.topic = topic, .fixed_frame = "odom"});
    EXPECT_GT(WorstMiss(drifting.scans), 1);
    EXPECT_EQ(drifting.scans.at(39).covariance[0], 0) << name;
  }
}

TEST_F(Field, WithoutStaticTransformsTheLaserIsAtTheOriginOrItsMount) {
  EXPECT_THAT(Right(Read("no-static")).notes, HasSubstr("--mount"));
  EXPECT_GT(WorstMiss(Read("no-mount").scans), 1);
  EXPECT_THAT(Right(Read("no-mount", {.mount = Pose{0.2, -0.1, 3}})).notes,
              Not(HasSubstr("warning")));
}

TEST_F(Field, PosesComeFromATopicOrAFileOrTheSensorStandsStill) {
  Right(Read("pose-stamped"));
  EXPECT_THAT(Read("scans-only").notes, HasSubstr("--poses"));
  const std::string poses =
      files.Write("poses.csv", "t,x,y,yaw\n100,-2,1,0\n104,-0.4,0.6,1.2\n108,1.2,0.2,2.4\n");
  EXPECT_THAT(Execute({Program("warpmap"), "inspect", Write("scans-only"), "--poses", poses}).out,
              HasSubstr("positions: x -2 to 1.12 m, y 0.22 to 1 m"));
  EXPECT_THAT(Execute({Program("warpmap"), "inspect", Write("scans-only"), "--still"}).out,
              HasSubstr("positions: x 0 m, y 0 m"));
}

TEST_F(Field, SeveralSensorsReplayInTimeOrderEachAsItsOwnSource) {
  EXPECT_THAT(Right(Read("two-lasers")).notes, HasSubstr("left unused: /top_scan"));
  for (const Findings& both :
       {Read("two-lasers", {.source = "bot", .topic = "scan,top_scan"}), Read("two-robots")}) {
    EXPECT_EQ(Sources(Right(both, 80)), 2);
    EXPECT_TRUE(std::is_sorted(both.scans.begin(), both.scans.end(),
                               [](const Scan& a, const Scan& b) { return a.stamp < b.stamp; }));
  }
  EXPECT_THAT(Execute({Program("warpmap"), "inspect", Write("two-lasers"), "--topic", "/scan",
                       "--topic", "/top_scan"})
                  .out,
              HasSubstr("height: 0.3 to 1 m"));
}

TEST_F(Field, AClockThatStartsAgainBeginsANewRun) {
  EXPECT_EQ(Sources(Right(Read("clock-reset"), 80)), 2);
}

TEST_F(Field, TwoClocksAreNamedWithTheirCure) {
  EXPECT_TRUE(Refuses("two-clocks", "from 50.00 to 57.80, and the poses' from 100.00 to 107.80"));
  EXPECT_TRUE(Refuses("two-clocks", "--time-offset"));
  EXPECT_THAT(Right(Read("two-clocks", {.time_offset = 50})).notes, Not(HasSubstr("warning")));
  EXPECT_THAT(Read("near-clocks").notes, HasSubstr("add --time-offset 3.0"));
}

TEST_F(Field, TwoPublishersAndAJumpAreWarnedOf) {
  EXPECT_THAT(Read("two-publishers").notes,
              HasSubstr(R"(two nodes seem to publish "odom" to "base_link")"));
  EXPECT_THAT(Read("relocalised").notes, HasSubstr("jumps by 2.00 m and 0.00 rad at stamp 103.00"));
  Right(Read("relocalised", {.start = 2.9}), 25);
  EXPECT_THAT(Right(Read("long")).notes, Not(HasSubstr("warning")));
}

TEST_F(Field, MotionDuringASweepIsUndone) {
  Right(Read("turning"), 40, 0.1);  // Half the gap between two of its beams.
  EXPECT_GT(WorstMiss(Read("turning", {.ignore_sweep = true}).scans), 0.3);
}

TEST_F(Field, AFolderOfSplitBagsIsOneRecordingAndNothingInItIsPassedOver) {
  const std::string folder = Write("split", "");
  std::ofstream(folder + "/run_11.bag.tmp") << "half";
  const Findings found = Right(ReadPath(folder));
  EXPECT_THAT(found.notes, HasSubstr("run_11.bag.tmp is left out"));
  EXPECT_EQ(Sources(found), 1);
}

TEST_F(Field, ABagWithALogIsReadWholeAndNothingIsLeftBesideIt) {
  Right(ReadPath(Write("long", ".db3")));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(files / ""), {}), 2);
}

TEST_F(Field, DamageAnywhereInAChunkLosesOnlyThatChunk) {
  for (const auto& [ending, first_chunk] :
       {std::pair{".bag", 4117}, {".bz2.bag", 4117}, {".mcap", 29}}) {
    const std::string whole = Slurp(Write("long", ending));
    // Its own length and header, its channels, and its messages.
    for (const int offset : {0, 3, 8, 20, 46, 50, 60, 300}) {
      std::string bytes = whole;
      bytes.replace(first_chunk + offset, 6, "\xF1\xF2\xF3\xF4\xF5\xF6");
      const Findings found = ReadBytes(bytes);
      EXPECT_GE(found.scans.size(), 30) << ending << offset << found.status.error().message;
      EXPECT_LT(WorstMiss(found.scans), 1e-3);
      EXPECT_TRUE(found.scans.size() == 40 ||
                  found.notes.find("damaged chunk") != std::string::npos)
          << ending << offset;
    }
  }
}

TEST_F(Field, TheNearestOfSeveralEchoesCounts) {
  for (const char* ending : {".bag", ".mcap"}) Right(ReadPath(Write("echoes", ending)));
}

TEST_F(Field, ACloudGivesTheWallsAndNeitherFloorNorCeiling) {
  for (const auto& [name, ending] :
       {std::pair{"cloud", ".bag"}, {"cloud", ".mcap"}, {"hand-held", ".bag"}}) {
    const Scan scan = Right(ReadPath(Write(name, ending)), 4).scans.at(0);
    EXPECT_EQ(std::count_if(scan.ranges.begin(), scan.ranges.end(), [](float r) { return r < 9; }),
              180);
  }
  EXPECT_THAT(Read("hand-held").notes, HasSubstr("floor: at z = -1.20 m"));
  EXPECT_GT(WorstMiss(Read("hand-held", {.floor = -1.5}).scans), 1);
  EXPECT_GT(WorstMiss(Read("cloud", {.band = {-0.1, 1}}).scans), 1);
  EXPECT_EQ(Right(Read("cloud-and-scan"), 2).scans.at(0).ranges.size(), 120);
}

}  // namespace
}  // namespace warpmap::test
