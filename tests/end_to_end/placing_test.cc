// How held drives get into the map: by aligning, and by hand.

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "client/formats/recording.h"
#include "tests/end_to_end/drives.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;
using Placing = MappedOffice;

std::string PoseFlag(const char* flag, const Pose& pose) {
  return fmt::format("{}={},{},{}", flag, pose.x, pose.y, pose.yaw);
}

TEST_F(Placing, AligningJoinsAHeldDriveItsLaterScansFollowAndUndoHoldsItAgain) {
  Push(client, lost.Part(0, 30));
  EXPECT_FALSE(Must(client.Info()).sources.at(0).correction);
  const AlignReport report = Must(client.Align());
  EXPECT_EQ(report.held, 0);
  EXPECT_LT(Apart(report.drives.at(0).found_start.value(), lost.truth[0]), kWellAligned);
  EXPECT_EQ(Must(client.Align()).version, report.version) << "it never feeds on its own output";

  EXPECT_EQ(CountHeld(Push(client, lost.Part(30))), 0);
  EXPECT_LT(WorstError(client, lost), 2 * kWellAligned);
  const MapInfo info = Must(client.Info());
  EXPECT_TRUE(info.unplaced_drives.empty());
  EXPECT_LT(
      Apart(Compose(info.sources.at(0).correction.value(), lost.scans[39].pose), lost.truth[39]),
      2 * kWellAligned);
  EXPECT_TRUE(IsTheFoldOfItsScans(server));

  Must(client.UndoAlignment());
  EXPECT_EQ(Held(), 40);
  EXPECT_TRUE(SameMap(Cells(client), surveyed));
}

TEST_F(Placing, ARebootDropsTheCorrectionOfTheDriveBefore) {
  Push(client, lost.scans);
  Must(client.Align());
  const Outing next = OnOdometry(world, {"robot", 30, 30, 3, 40});
  EXPECT_EQ(CountHeld(Push(client, next.scans)), 30);
  EXPECT_FALSE(Must(client.Info()).sources.at(0).correction);
  Must(client.Align());
  EXPECT_LT(WorstError(client, lost), kWellAligned);
  EXPECT_LT(WorstError(client, next), kWellAligned);
}

TEST_F(Placing, AGapInTheScansOrTheNextFileKeepsTheCorrection) {
  Push(client, lost.Part(0, 20));
  Must(client.Align());
  for (size_t i = 35; i < 40; ++i) lost.scans[i].drive = "the next file";
  EXPECT_EQ(CountHeld(Push(client, lost.Part(30))), 0);
  EXPECT_LT(WorstError(client, lost), 3 * kWellAligned);
}

TEST_F(Placing, ADriveOfAnotherBuildingStaysHeldAndTheReportSaysSoFirst) {
  Push(client, OnOdometry(sim::MakeStar(), {"stranger", 0, 60}).scans);
  const Finished words = server.Cli({"align", "--pin", "survey"});
  EXPECT_THAT(words.out, StartsWith("60 of 190 scans are not in the map"));
  EXPECT_THAT(words.out, HasSubstr("the drive of stranger from seq 0 (60 scans) is held"));
  EXPECT_TRUE(SameMap(Cells(client), surveyed));
  const auto report = nlohmann::json::parse(server.Cli({"align", "--json"}).out);
  EXPECT_EQ(report["held"], 60);
  EXPECT_EQ(report["drives"][0]["source"], "stranger");

  // With the survey gone, there is nothing for it to contradict.
  Must(client.RemoveScans({.sources = {"survey"}}));
  EXPECT_EQ(Must(client.Align()).held, 0);
}

TEST_F(Placing, ADriveThatSharesNoGroundIsReportedAndJoinedOnceItDoes) {
  const Outing north = OnOdometry(world, {"north", 260, 80, 3}, {200, 100, 1});
  Push(client, north.scans);
  const AlignOptions options = {{{"north", PoseErrorKind::kOdometry}}};
  EXPECT_EQ(Must(client.Align(options)).drives.at(0).standing, DriveStanding::kNotJoined);
  Push(client, Survey(world, {"survey", 130, 170, 4, 130}).scans);
  EXPECT_TRUE(Must(client.Align(options)).drives.at(0).found_start);
  EXPECT_LT(WorstError(client, north), 2 * kWellAligned);
  EXPECT_FALSE(Must(client.QueryPoint({200, 100})).observed);
}

TEST_F(Placing, TwoLasersOfOneRobotAreHeldAndPlacedTogether) {
  Outing rear = lost;
  std::vector<Scan> both;
  Random random(1);
  for (size_t i = 0; i < lost.scans.size(); ++i) {
    // It sees too little to be found by itself.
    const Pose mount = {-0.2, 0, 3.14};
    rear.scans[i] = sim::Sense(world, {.beams = 20, .field_of_view = 0.3},
                               Compose(lost.truth[i], mount), random);
    rear.scans[i].source = "robot/rear";
    rear.scans[i].seq = i;
    rear.scans[i].pose = lost.scans[i].pose;
    rear.scans[i].mount = mount;
    for (Scan scan : {lost.scans[i], rear.scans[i]}) {
      scan.drive = "boot 17";
      both.push_back(scan);
    }
  }
  EXPECT_EQ(CountHeld(Push(client, both)), 80);
  EXPECT_EQ(Must(client.Info()).unplaced_drives.size(), 1);
  EXPECT_EQ(Must(client.Align()).held, 0);
  EXPECT_LT(WorstError(client, lost), kWellAligned);
  EXPECT_LT(WorstError(client, rear), 4 * kWellAligned);

  Must(client.UndoAlignment());
  EXPECT_EQ(Must(client.PlaceDrive("robot/rear", lost.truth[0])).scans, 80);
}

TEST_F(Placing, ADriveIsPlacedByHandAndAligningRefinesThat) {
  Push(client, lost.Part(0, 30));
  const Pose rough = Compose(lost.truth[0], {0.4, -0.3, 0.05});
  const Finished placed = server.Cli({"place", "--source", "robot", PoseFlag("--pose", rough)});
  EXPECT_THAT(placed.out, HasSubstr("30 scans placed")) << placed.err;
  EXPECT_EQ(CountHeld(Push(client, lost.Part(30))), 0);
  const auto is_where_it_was_put = [&] {
    return Held() == 0 && std::ranges::all_of(Listed(client), [&](const Scan& scan) {
             return Apart(scan.pose, Compose(rough, lost.scans[scan.seq].pose)) < 1e-9;
           });
  };
  EXPECT_TRUE(is_where_it_was_put());
  EXPECT_LT(Apart(Must(client.Info()).sources.at(0).correction.value(), rough), 1e-9);
  const Grid by_hand = Cells(client);

  Must(client.Align());
  EXPECT_LT(WorstError(client, lost), kWellAligned);
  Must(client.UndoAlignment());
  EXPECT_TRUE(is_where_it_was_put());
  EXPECT_TRUE(SameMap(Cells(client), by_hand));
}

TEST_F(Placing, AsReportedOverrulesAHoldForGood) {
  Push(client, lost.scans);
  ASSERT_EQ(server.Cli({"place", "--source", "robot", "--as-reported"}).code, 0);
  EXPECT_EQ(JsonLines(Listed(client)), JsonLines(lost.scans));
  EXPECT_FALSE(SameMap(Cells(client), surveyed));
  EXPECT_EQ(Must(client.Align()).held, 0);
  EXPECT_LT(Apart(Listed(client)[0].pose, {}), 2);
}

TEST_F(Placing, ReplayTakesAStartPoseAndAWrongOneIsStillHeld) {
  const Finished replay =
      server.Cli({"replay", File(lost), PoseFlag("--start-pose", lost.truth[0])});
  EXPECT_THAT(replay.out, HasSubstr("40 scans added in"));
  EXPECT_LT(Apart(Listed(client).back().pose, Compose(lost.truth[0], lost.scans.back().pose)),
            1e-9);
  EXPECT_THAT(server.Cli({"replay", File(lost), "--source", "wrong", "--start-pose=9,0,0.8"}).out,
              HasSubstr("40 held"));
}

TEST_F(Placing, BadRequestsAreNamedAndChangeNothing) {
  Push(client, lost.scans);
  Must(client.RetireScans(100));
  const uint64_t version = Must(client.Info()).version;
  const std::vector<std::pair<Words, std::string>> cases = {
      {{"--source", "robot"}, "--pose X,Y,YAW, or --as-reported"},
      {{"--source", "robot", "--pose", "1,2,3", "--as-reported"}, "excludes"},
      {{"--source", "robot", "--pose", "1,nan,3"}, "must be a number"},
      {{"--source", "robot", "--pose", "1.2e8,0,0"}, "limits.max_coordinate"},
      {{"--source", "robot", "--pose", "1e8,0,0"}, "out of bounds"},
      {{"--source", "nobody", "--as-reported"}, "no scan of source \"nobody\""},
      {{"--source", "\xFF", "--as-reported"}, "printable UTF-8"},
      {{"--source", "survey", "--pose", "1,2,3"}, "have been retired"}};
  for (const auto& [flags, message] : cases) {
    const Finished refused = server.Cli(Words{"place"} + flags);
    EXPECT_NE(refused.code, 0);
    EXPECT_THAT(refused.err, HasSubstr(message));
  }
  EXPECT_EQ(Must(client.Info()).version, version);
}

TEST_F(Placing, APinnedSourceStaysWhereTheMapHasItAndGoesOnFromThere) {
  Push(client, lost.Part(0, 30));
  Must(client.Align());
  const std::string joined = JsonLines(Listed(client));
  Must(client.Align({{{"robot", PoseErrorKind::kPinned}}}));
  EXPECT_EQ(JsonLines(Listed(client)), joined);
  Push(client, lost.Part(30));
  EXPECT_LT(WorstError(client, lost), 2 * kWellAligned);
  EXPECT_LT(WorstError(client, survey), kWellAligned);
}

TEST_F(Placing, ADriveIsFoundOnAnImportedMap) {
  const std::string prior = server.files / "prior.yaml";
  ASSERT_EQ(server.Cli({"export", prior}).code, 0);
  ASSERT_EQ(server.Cli({"import", prior, "--map", "prior"}).code, 0);
  const Client imported = server.Connect("prior");
  const Grid before = Cells(imported);
  EXPECT_EQ(CountHeld(Push(imported, lost.scans)), 40);
  EXPECT_TRUE(SameMap(Cells(imported), before));
  Must(imported.Align());
  EXPECT_LT(WorstError(imported, lost), kWellAligned);
}

TEST(UnverifiedScans, AreExportedWithADeviationOfOverTwentyCentimetres) {
  const sim::World corridor{{{sim::Box({-100, -1}, {200, 1}).corners, true}}, {{0, 0}, {40, 0}}};
  const Server server;
  const Client client = server.Connect();
  Push(client, OnOdometry(corridor, {.count = 30}).scans);
  ASSERT_EQ(Must(client.Align()).unverified, 30);
  Must(client.Backup(server.files / "b"));
  Must(server.Connect("copy").Restore(server.files / "b"));
  ASSERT_EQ(server.Cli({"export", server.files / "s.jsonl", "--map", "copy"}).code, 0);
  const std::vector<Scan> exported = Must(formats::LoadScans(server.files / "s.jsonl"));
  ASSERT_EQ(exported.size(), 30);
  for (const Scan& scan : exported) {
    EXPECT_GT(scan.covariance[0] + scan.covariance[4], 2 * 0.2 * 0.2);
    EXPECT_LT(scan.covariance[4], 0.1 * 0.1) << "the walls settle y";
  }
}

TEST(Demo, ShowsASecondRobotThatIsHeldAndFoundAndExtendsTheMap) {
  const Scratch out;
  const Finished demo = Execute({"env", "WARPMAP_BIN=" WARPMAP_BIN_DIR, "WARPMAP_OUT=" + out / "",
                                 WARPMAP_SOURCE_DIR "/scripts/demo.sh"});
  ASSERT_EQ(demo.code, 0) << demo.err;
  EXPECT_THAT(demo.out, HasSubstr("It asks where it is\nfound\n"));
  EXPECT_THAT(demo.out, HasSubstr("(420 scans) is held"));
  EXPECT_THAT(demo.out, HasSubstr("the drive of second from seq 0 (420 scans) was found"));
  EXPECT_NE(Slurp(out / "day-two.png"), Slurp(out / "day-two-held.png"));
}

struct PlacingLive : MappedOffice {
  PlacingLive() : MappedOffice({"--set", "align.live=true"}) {}
};

TEST_F(PlacingLive, RobotsAreFoundWhileTheyDriveAndAStrangerIsNot) {
  const Outing stranger = OnOdometry(sim::MakeStar(), {"stranger", 0, 40});
  const Outing rebooted = OnOdometry(world, {"robot", 30, 40, 3, 40});
  for (const Outing* outing : {&std::as_const(lost), &rebooted}) {
    for (size_t i = 0; i < 40; i += 5) {
      Push(client, outing->Part(i, i + 5));
      Push(client, stranger.Part(i, i + 5));
    }
    EXPECT_TRUE(
        Eventually([&] { return WorstError(client, *outing) < kWellAligned && Held() == 40; }));
  }
  EXPECT_EQ(Must(client.Info()).unplaced_drives.at(0).source, "stranger");
}

TEST_F(PlacingLive, AFinishedDriveIsJoinedOnceTheMapHasGrownToIt) {
  const Outing north = OnOdometry(world, {"north", 260, 60, 3});
  Push(client, north.scans);
  const uint64_t version = Must(client.Info()).version;
  ASSERT_TRUE(Eventually([&] { return Must(client.Info()).version > version; }));
  ASSERT_EQ(Held(), 60);
  Push(client, Survey(world, {"survey", 130, 170, 4, 130}).scans);
  EXPECT_TRUE(
      Eventually([&] { return Held() == 0 && WorstError(client, north) < 2 * kWellAligned; }));
}

}  // namespace
}  // namespace warpmap::test
