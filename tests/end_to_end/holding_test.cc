// What becomes of drives as their scans arrive.

#include <nlohmann/json.hpp>

#include "tests/end_to_end/drives.h"
#include "tests/support/local_map.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using Holding = MappedOffice;

TEST_F(Holding, ALostRobotIsStoredButChangesNoCellAndEverythingSaysSo) {
  const Finished replay = server.Cli({"replay", File(lost)});
  EXPECT_EQ(replay.code, 0);
  EXPECT_THAT(replay.out, HasSubstr("40 scans added, 40 held"));
  EXPECT_THAT(replay.err, HasSubstr("the drive of robot from seq 0 (40 scans) is held"));
  EXPECT_THAT(replay.err, HasSubstr("warpmap place"));
  EXPECT_TRUE(SameMap(Cells(client), surveyed));

  const ScanAck again = Push(client, lost.Part(39)).at(0);
  EXPECT_EQ(again.outcome, ScanOutcome::kDuplicate);
  EXPECT_TRUE(again.held);
  EXPECT_THAT(again.message, HasSubstr("warpmap align"));
  EXPECT_THAT(server.Cli({"info"}).out, HasSubstr("40 of the scans are held"));
  const auto info = nlohmann::json::parse(server.Cli({"info", "--json"}).out);
  EXPECT_EQ(info["scans"], 170);
  EXPECT_EQ(info["held_scans"], 40);
  EXPECT_EQ(info["unplaced_drives"][0]["standing"], "held");
  EXPECT_THAT(server.Get("/metrics"), HasSubstr("warpmap_map_held_scans{map=\"default\"} 40"));
  EXPECT_THAT(server.Get("/metrics"), HasSubstr("warpmap_map_held_drives{map=\"default\"} 1"));

  EXPECT_EQ(Listed(client).at(7).covariance, HeldCovariance());
  EXPECT_EQ(JsonLines(Listed(client, "robot", PoseChoice::kReported)), JsonLines(lost.scans));
  EXPECT_THAT(server.Cli({"export", server.files / "p.tum", "--source", "robot"}).out,
              HasSubstr("0 poses"));
  ASSERT_EQ(server.Cli({"export", server.files / "all.jsonl"}).code, 0);
  EXPECT_THAT(server.Cli({"replay", server.files / "all.jsonl"}).out,
              HasSubstr("170 already in the map"));
}

TEST_F(Holding, ARestartARestoreAndARebuildRepeatTheDecision) {
  Push(client, lost.Part(0, 20));
  Must(client.Backup(server.files / "b"));
  server.Stop(SIGKILL);
  server.RemoveSnapshot();
  server.Start();
  const Client copy = server.Connect("copy");
  Must(copy.Restore(server.files / "b"));
  for (const Client& map : {server.Connect(), copy}) {
    EXPECT_EQ(CountHeld(Push(map, lost.Part(20))), 20);
    Must(map.RebuildMap({}));
    EXPECT_EQ(Must(map.Info()).unplaced_drives.at(0).scans, 40);
    EXPECT_TRUE(SameMap(Cells(map), surveyed));
  }
}

TEST_F(Holding, ARebootIsToldByItsJumpByAResetToZeroOrByItsName) {
  // As a program does that knows nothing of drives.
  EXPECT_EQ(CountHeld(Push(client, OnOdometry(world, {"survey", 75, 20, 2, 200}).scans)), 20);

  // It is carried away from beside its dock, so its odometry hardly jumps.
  Push(client, OnOdometry(world, {"zeroed", 0, 2}).scans);
  Push(client, std::array{[&] {
         Scan back = Survey(world, {"zeroed", 0, 1, 1, 2}).scans[0];
         back.pose.x = 0.01;
         return back;
       }()});
  EXPECT_EQ(CountHeld(Push(client, OnOdometry(world, {"zeroed", 75, 20, 2, 3}).scans)), 20);

  // Its odometry goes on from where it was switched off.
  Outing before = Survey(world, {"named", 10, 30});
  Outing after = OnOdometry(world, {"named", 75, 20, 2, 30}, before.truth.back());
  for (Scan& scan : before.scans) scan.drive = "monday";
  for (Scan& scan : after.scans) scan.drive = "tuesday";
  EXPECT_EQ(CountHeld(Push(client, before.scans)), 0);
  EXPECT_EQ(CountHeld(Push(client, after.scans)), 20);
  EXPECT_EQ(Listed(client, "named").back().drive, "tuesday");
  EXPECT_EQ(Must(client.Info()).unplaced_drives.size(), 3);
}

TEST_F(Holding, RobotsWhosePosesAreRightSeeNoChange) {
  Outing gaps = Survey(world, {"gaps", 20, 300, 2});
  std::erase_if(gaps.scans, [](const Scan& scan) { return scan.seq % 50 >= 10; });
  Outing noisy = Survey(world, {"noisy", 40, 60, 3});
  Random random(1);
  for (Scan& scan : noisy.scans) {
    scan.pose = Compose(scan.pose, {random.Normal(0.3), random.Normal(0.3), random.Normal(0.05)});
    scan.covariance = CovarianceFromDeviations(0.3, 0.3, 0.05);
  }
  Outing high = Survey(world, {"high", 0, 30, 4});
  for (Scan& scan : high.scans) scan.height = 1.5;

  LocalMap expected;
  expected.Add(survey.scans);
  for (const Outing* outing : {&gaps, &noisy, &high}) {
    EXPECT_EQ(CountHeld(Push(client, outing->scans)), 0) << outing->scans[0].source;
    expected.Add(outing->scans);
  }
  const std::vector<Point> points = Lattice(world.Bounds(), 0.3);
  EXPECT_EQ(Must(client.QueryPoints(points)).values, expected.At(points));
}

TEST_F(Holding, ADriveOnNewGroundIsNotJoinedAndIsTakenBackOnceItContradictsTheMap) {
  // By its poses, it begins 20 m south of the office and drives straight at it.
  const sim::World hall{{{sim::Box({-3, -2.2}, {40, 1.8}).corners, true}}, {{0, 0}, {36, 0}}};
  const Outing outing = OnOdometry(hall, {.count = 64}, {7, -26, 1.4});
  EXPECT_EQ(CountHeld(Push(client, outing.Part(0, 10))), 0);
  EXPECT_EQ(Must(client.Info()).unplaced_drives.at(0).standing, DriveStanding::kNotJoined);
  EXPECT_THAT(server.Cli({"info"}).out, HasSubstr("is not joined"));
  EXPECT_FALSE(SameMap(Cells(client), surveyed));

  EXPECT_TRUE(Push(client, outing.Part(10)).back().held);
  EXPECT_TRUE(Eventually([&] { return Held() == 64; }));
  EXPECT_TRUE(SameMap(Cells(client), surveyed));

  // One at a time, they are held from the same scan on.
  std::vector<size_t> held;
  for (const size_t batch : {1, 64}) {
    const Client other = server.Connect(std::to_string(batch));
    Push(other, survey.scans);
    held.push_back(0);
    for (size_t i = 0; i < 64; i += batch)
      held.back() += CountHeld(Push(other, outing.Part(i, i + batch)));
  }
  EXPECT_EQ(held[0], held[1]);
}

TEST_F(Holding, ARobotThatStartsHemmedInIsReleasedOnceItAgrees) {
  Outing outing = Survey(world, {"robot", 2, 40, 2});
  for (size_t i = 0; i < 3; ++i) HemIn(outing.scans[i]);
  const std::vector<ScanAck> acks = Push(client, outing.scans);
  EXPECT_TRUE(acks[2].held);
  EXPECT_FALSE(acks.back().held);
  EXPECT_TRUE(Eventually([&] { return Held() == 0; }));
  const std::vector<Point> points = Lattice(world.Bounds(), 0.3);
  EXPECT_EQ(Must(client.QueryPoints(points)).values,
            LocalMap().Add(survey.scans).Add(outing.scans).At(points));
}

TEST(ChangedSite, ADriveThatStartsWhereItSaysUpdatesTheMap) {
  // Two aisles of a hall. The middle rack goes, and the last one moves by 0.6 m.
  const auto hall = [](std::initializer_list<double> racks) {
    sim::World world{{{sim::Box({0, 0}, {24, 16}).corners, true}, sim::Box({0, 0}, {1, 2})},
                     {{3, 6.3}, {21, 6.3}, {21, 9.8}, {3, 9.8}}};
    for (const double y : racks) world.solids.push_back(sim::Box({5, y}, {19, y + 1.1}));
    return world;
  };
  const Server server;
  const Client client = server.Connect();
  Push(client, Survey(hall({4, 7.5, 11}), {"survey", 0, 100}).scans);
  // It starts beside the gap.
  const Outing later = OnOdometry(hall({4, 11.6}), {"robot", 16, 200, 2},
                                  Survey(hall({}), {.first = 16, .count = 1}).truth[0]);
  Push(client, later.scans);
  EXPECT_TRUE(Eventually([&] { return Must(client.Info()).held_scans == 0; }));
  EXPECT_EQ(Must(client.Align({{{"survey", PoseErrorKind::kPinned}}})).held, 0);
  EXPECT_LT(WorstError(client, later), 0.25);
  for (const double y : {7.5, 8.6, 11.0})
    EXPECT_LT(Must(client.QueryPoint({12, y})).probability, 0.3) << y;
  EXPECT_GT(Must(client.QueryPoint({12, 11.6})).probability, 0.7);
}

TEST_F(Holding, ACorrectedScanIsInTheMapAndARemovedDriveIsForgotten) {
  Push(client, lost.scans);
  Must(client.CorrectPoses(std::array{Correction{"robot", 5, lost.truth[5]},
                                      Correction{"robot", 5, lost.truth[5], Covariance{}}}));
  EXPECT_EQ(Held(), 39);
  EXPECT_FALSE(SameMap(Cells(client), surveyed));
  Must(client.RemoveScans({.sources = {"robot"}}));
  EXPECT_EQ(Held(), 0);
  EXPECT_TRUE(Must(client.Info()).unplaced_drives.empty());
  EXPECT_TRUE(SameMap(Cells(client), surveyed));
  EXPECT_EQ(CountHeld(Push(client, Survey(world, {"robot", 75, 10}).scans)), 0);
}

TEST_F(Holding, RetentionGoesPastAHeldDriveWhichCanStillBeJoined) {
  Push(client, lost.scans);
  Push(client, Survey(world, {"survey", 130, 600, 3, 130}).scans);
  const Grid before = Cells(client);
  Must(client.RebuildMap({{"retention.max_scans", "50"}}));
  EXPECT_TRUE(Eventually([&] { return Must(client.Info()).scans == 50 + 40; }));
  EXPECT_EQ(Must(client.RetireScans(0)).scans, 40);
  server.Stop(SIGKILL);
  server.Start();
  client = server.Connect();
  EXPECT_EQ(Held(), 40);
  EXPECT_TRUE(SameMap(Cells(client), before));

  EXPECT_EQ(Must(client.Align()).held, 0);
  EXPECT_LT(WorstError(client, lost), kWellAligned);
  const Grid joined = Cells(client);
  EXPECT_FALSE(SameMap(joined, before));
  server.Stop();
  server.RemoveSnapshot();
  server.Start();
  client = server.Connect();
  EXPECT_TRUE(SameMap(Cells(client), joined));
  EXPECT_EQ(Must(client.RetireScans(0)).scans, 0);
  Must(client.RebuildMap({}));
  EXPECT_TRUE(SameMap(Cells(client), joined));
}

struct HoldingFew : MappedOffice {
  HoldingFew() : MappedOffice({"--set", "limits.max_held_scans=25"}) {}
};

TEST_F(HoldingFew, ScansBeyondTheLimitAreRejectedWithTheCure) {
  const std::vector<ScanAck> acks = Push(client, lost.scans);
  EXPECT_TRUE(acks[24].held);
  EXPECT_EQ(acks[25].reason, RejectReason::kOverLimit);
  EXPECT_THAT(acks[25].message, HasSubstr("limits.max_held_scans"));
  EXPECT_EQ(Held(), 25);
  EXPECT_EQ(Push(client, Survey(world, {"other", 5, 1}).scans).at(0).outcome,
            ScanOutcome::kAccepted);

  Must(client.PlaceDrive("robot", lost.truth[0]));
  EXPECT_EQ(CountHeld(Push(client, lost.scans)), 0);
  EXPECT_EQ(Must(client.Info()).scans, 130 + 1 + 40);
}

TEST_F(Holding, ADrivesNameIsBoundedText) {
  Scan scan = lost.scans[0];
  ScanStream stream = Must(client.OpenScanStream());
  for (const std::string& name :
       {std::string(257, 'a'), std::string("a\nb"), std::string("\xFF")}) {
    scan.drive = name;
    EXPECT_TRUE(Fails(stream.Send(scan), ErrorCode::kInvalidArgument, "drive"));
  }
  scan.drive = "'); DROP TABLE records; -- \"ü\"";
  Push(client, {&scan, 1});
  ASSERT_EQ(server.Cli({"export", server.files / "s.jsonl", "--source", "robot"}).code, 0);
  EXPECT_EQ(nlohmann::json::parse(Slurp(server.files / "s.jsonl"))["drive"], scan.drive);
}

}  // namespace
}  // namespace warpmap::test
