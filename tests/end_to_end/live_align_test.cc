#include "tests/end_to_end/aligning.h"

#include "tests/end_to_end/trouble.h"
#include "tests/support/outings.h"
#include "tests/support/sites.h"

namespace warpmap::test {
namespace {

struct LiveAlign : testing::Test {
  /// Sends these scans of the tour, and waits until the last has been aligned: a scan that is only
  /// carried forward keeps its reported step.
  void Drive(size_t first, size_t end) {
    const uint64_t version = Push(client, tour.Part(first, end)).back().version;
    ASSERT_TRUE(Eventually([&] {
      const std::vector<Scan> listed = Listed(client);
      const Pose aligned = Between(listed.end()[-2].pose, listed.back().pose);
      const Pose reported = Between(tour.scans[end - 2].pose, tour.scans[end - 1].pose);
      return Must(client.Info()).version > version && Apart(aligned, reported) > 1e-6;
    }));
  }

  Server server{{"--set", "align.live=true"}};
  Client client = server.Connect();
  Tour tour = DriftingTour(200);
};

TEST_F(LiveAlign, FollowsARobotAndTellsItsCorrection) {
  for (size_t first = 0; first < 100; first += 20) Drive(first, first + 20);
  EXPECT_LT(WorstError(Listed(client), tour), kWellAligned);
  const Pose correction = Must(client.Info()).sources.at(0).correction.value();
  EXPECT_LT(Apart(Compose(correction, tour.scans[99].pose), tour.truth[99]), kWellAligned);
  EXPECT_TRUE(IsTheFoldOfItsScans(server));
  const double deviation = Must(client.Info()).sources.at(0).frame_deviation;
  EXPECT_LT(Apart(Listed(client).back().pose, tour.truth[99]), 3 * deviation);
  EXPECT_LT(deviation, 0.5);
}

TEST_F(LiveAlign, ARobotThatJoinsLaterGetsACorrectionToo) {
  Drive(0, 60);
  const Tour late = DriftingTour(60, "second", 2);
  Push(client, late.scans);
  EXPECT_TRUE(Eventually([&] {
    const std::optional<Pose> correction = Must(client.Info()).sources.at(1).correction;
    return correction &&
           Apart(Compose(*correction, late.scans[59].pose), late.truth[59]) < kWellAligned;
  }));
}

TEST_F(LiveAlign, ARobotThatReportsItsTruePlaceUnderANewNameIsNotCorrectedAgain) {
  // Until its odometry is off by less than a claim may be, but clearly.
  size_t count = 20;
  const auto drift = [&] { return Apart(tour.scans[count].pose, tour.truth[count]); };
  while (drift() < 0.3) ++count;
  ASSERT_LT(drift(), 0.6);
  Drive(0, count);
  Must(client.RebuildMap({{"align.live", "false"}}));
  Scan found = tour.Surveyed()[count];
  found.drive = "found";
  Push(client, {&found, 1});
  EXPECT_EQ(Listed(client).back().pose, found.pose);
}

TEST_F(LiveAlign, ARobotThatStaysWhereItStartedOnAnImportedMapIsNotBlurredOrPulledToAWall) {
  const Client survey = server.Connect("survey");
  Must(survey.CreateMap({{"align.live", "false"}}));
  const sim::World office = OfficeFromItsDock();
  Push(survey, Survey(office, {.count = 130}).scans);
  ASSERT_EQ(server.Cli({"export", server.files / "map.yaml", "--map", "survey"}).code, 0);
  ASSERT_EQ(server.Cli({"import", server.files / "map.yaml"}).code, 0);
  // In a corridor whose walls both lie 0.05 m too deep in the picture.
  const Outing parked = Survey(office, {.first = 1, .count = 1});
  Scan scan = parked.scans[0];
  scan.pose.y += 0.04;
  const uint64_t version = Push(client, {&scan, 1}).back().version;
  ASSERT_TRUE(Eventually([&] { return Must(client.Info()).version > version; }));
  const Scan aligned = Listed(client).back();
  EXPECT_NEAR(aligned.pose.y, parked.truth[0].y, 0.025);
  EXPECT_LT(aligned.covariance[4], 0.05 * 0.05);
}

TEST_F(LiveAlign, GoesOnAfterAKill) {
  Drive(0, 60);
  const Grid before = Cells(client);
  server.Stop(SIGKILL);
  server.Start();
  client = server.Connect();
  EXPECT_TRUE(SameMap(Cells(client), before));
  Drive(60, 100);
  EXPECT_LT(WorstError(Listed(client), tour), kWellAligned);
}

TEST_F(LiveAlign, GoesOnAfterACorrectionARemovalAndAnUndo) {
  Drive(0, 40);
  tour.scans[20].pose.x += 0.01;
  Must(client.CorrectPoses(std::array{Correction{"robot", 20, tour.scans[20].pose}}));
  Drive(40, 60);
  Must(client.RemoveScans({.scans = {{"robot", 30}}}));
  Drive(60, 80);
  EXPECT_THAT(server.Cli({"align", "--undo"}).err, testing::HasSubstr("next scan will align"));
  std::vector<Scan> reported(tour.scans.begin(), tour.scans.begin() + 80);
  reported.erase(reported.begin() + 30);
  EXPECT_EQ(JsonLines(Listed(client)), JsonLines(reported));
  Drive(80, 100);
  EXPECT_LT(WorstError(Listed(client), tour), kWellAligned);
  EXPECT_TRUE(IsTheFoldOfItsScans(server));
}

TEST_F(LiveAlign, ARestartOrARebuildLeavesTheAlignedScansAlone) {
  Drive(0, 100);
  const auto first_scans = [&] {
    return JsonLines(std::span<const Scan>(Listed(client)).first(60));
  };
  const std::string aligned = first_scans();
  server.Stop(SIGKILL);
  server.Start();
  client = server.Connect();
  Drive(100, 105);
  Must(client.RebuildMap({{"robust.memory", "199"}}));
  Drive(105, 110);
  EXPECT_EQ(first_scans(), aligned) << "aligning all again would move each a little";
  EXPECT_LT(WorstError(Listed(client), tour), kWellAligned);
}

TEST_F(LiveAlign, KeepsTheLastAlignmentsPinsAcrossARestart) {
  const std::vector<Scan> survey = DriftingTour(40, "survey", 2).Surveyed();
  Push(client, survey);
  Must(client.Align({{{"survey", PoseErrorKind::kPinned}}}));
  Drive(0, 30);
  server.Stop();
  server.Start();
  client = server.Connect();
  Drive(30, 60);
  EXPECT_EQ(JsonLines(Listed(client, "survey")), JsonLines(survey));
}

TEST_F(LiveAlign, RetentionBakesScansInOnlyOnceTheyAreAligned) {
  Must(client.RebuildMap({{"retention.max_scans", "30"}}));
  for (size_t first = 0; first < 200; first += 50) Drive(first, first + 50);
  EXPECT_TRUE(Eventually([&] { return Must(client.Info()).scans <= 33; }));
  EXPECT_LT(WorstError(Listed(client), tour), 2 * kWellAligned);
  // Scans that were baked in as reported would have put walls into free space.
  const sim::World world = sim::MakeOffice(1);
  const std::vector<Point> points = Lattice(world.Bounds(), 0.1);
  const std::vector<Occupancy> values = Must(client.QueryPoints(points)).values;
  size_t walls = 0;
  size_t stray = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    if (values[i].probability < 0.7) continue;
    ++walls;
    stray += world.SurfaceDistance(points[i]) > 0.4 ? 1 : 0;
  }
  EXPECT_LT(100 * stray, walls);
}

TEST_F(LiveAlign, RetiringOnCommandAlignsFirst) {
  Drive(0, 10);
  Push(client, tour.Part(10, 100));
  EXPECT_EQ(Must(client.RetireScans(0)).retired_scans, 100);
  // It is that of the newest scan, which no later alignment can reach.
  const Pose correction = Must(client.Info()).sources.at(0).correction.value();
  EXPECT_LT(Apart(Compose(correction, tour.scans[99].pose), tour.truth[99]), kWellAligned);
}

/// A ring of 280 m, which the laser's faults leave open by metres.
struct LateLoop : LiveAlign {
  LateLoop() {
    const DrivePlan plan = {.run = {.source = "robot",
                                    .lidar = {.beams = 180, .range_max = 10},
                                    .step = 0.25,
                                    .drift = {0.03, 0.01, 0.02}},
                            .laps = 1.2,
                            .bearing_error = 0.008};
    tour = {};
    for (const auto& [scan, truth] : DriveAround(RingCorridor(90, 50, 1), plan)) {
      tour.scans.push_back(scan);
      tour.truth.push_back(truth);
    }
  }

  void Restart() {
    server.Stop();
    server.Start();
    client = server.Connect();
  }

  /// Metres by which two scans lie otherwise to each other than they truly did.
  double Gap(const Scan& a, const Scan& b) const {
    return Apart(Between(a.pose, b.pose), Between(tour.truth[a.seq], tour.truth[b.seq]));
  }

  double WorstStep(std::span<const Scan> scans) const {
    double worst = 0;
    for (size_t i = 1; i < scans.size(); ++i) worst = std::max(worst, Gap(scans[i - 1], scans[i]));
    return worst;
  }

  const size_t lap = 1128;
};

TEST_F(LateLoop, MovesTheScansFromBeforeARestart) {
  Drive(0, lap - 100);
  const std::vector<Scan> open = Listed(client);
  ASSERT_GT(Gap(open[0], open.back()), 2);
  Restart();
  Drive(lap - 100, tour.scans.size());
  EXPECT_TRUE(Eventually([&] {
    const std::vector<Scan> closed = Listed(client);
    return Gap(closed[tour.scans.size() - 1 - lap], closed.back()) < 0.15 &&
           WorstStep(closed) < 0.15;
  }));
  EXPECT_GT(Apart(Listed(client)[lap / 2].pose, open[lap / 2].pose), 0.3);
}

TEST_F(LateLoop, LeavesNoTearAtTheEdgeOfTheBase) {
  Drive(0, lap - 100);
  std::vector<Scan> scans = Listed(client);
  ASSERT_GT(Gap(scans[0], scans.back()), 2);
  const size_t retired = Must(client.RetireScans(500)).retired_scans;
  Restart();
  Drive(lap - 100, tour.scans.size());
  EXPECT_TRUE(Eventually([&] {
    scans.resize(retired);
    std::ranges::copy(Listed(client), std::back_inserter(scans));
    return Gap(scans[scans.size() - 1 - lap], scans.back()) < 0.2 && WorstStep(scans) < 0.2;
  })) << Gap(scans[scans.size() - 1 - lap], scans.back())
      << " " << WorstStep(scans);
}

TEST(Parking, TheFirstScanAtRestAfterATurnIsSent) {
  const Server server;
  ScanStream stream = Must(server.Connect().OpenScanStream(
      {.source = "robot", .travel = {.distance = 0.1, .angle = 0.1, .interval = 30}}));
  std::vector<bool> sent;
  for (const double yaw : {0.0, 0.06, 0.12, 0.15, 0.15, 0.15})
    sent.push_back(!Must(stream.Send(Look(Room(), {0, 0, yaw}))).skipped);
  EXPECT_THAT(sent, testing::ElementsAre(true, false, true, false, true, false));
}

TEST(FailingLiveAlign, IsShownAndRetiresNothingUnalignedUntilItIsTurnedOff) {
  // Odometry counts too short, so that only the aligned poses lie beyond the server's limit.
  const Server server({"--set", "limits.max_coordinate=103", "--http", "127.0.0.1:0"});
  std::vector<Scan> scans;
  for (uint64_t seq = 0; seq < 30; ++seq) {
    const double driven = 0.2 * static_cast<double>(seq);
    scans.push_back(Look(Room(), {driven - 3, 0, 0}, seq));
    scans.back().pose.x = 100 + driven / 2;
  }
  const Client client = server.Connect();
  Push(client, scans);
  Must(client.RebuildMap({{"align.live", "true"}, {"retention.max_scans", "10"}}));
  EXPECT_TRUE(ShowsTrouble(server, "alignment", "cannot be stored"));
  EXPECT_TRUE(ShowsTrouble(server, "retention", "not aligned yet were kept"));
  EXPECT_TRUE(Fails(client.RetireScans(0), ErrorCode::kFailedPrecondition, "align.live=false"));
  EXPECT_EQ(Must(client.Info()).retired_scans, 0);
  EXPECT_EQ(server.Get("/healthz"), "200 ok\n") << "scans are still stored";

  Must(client.RebuildMap({{"align.live", "false"}}));
  EXPECT_TRUE(ShowsNoTrouble(server));
  EXPECT_TRUE(Eventually([&] { return Must(client.Info()).retired_scans == 20; }));
}

TEST_F(LiveAlign, TurnedOffItKeepsItsPosesAndTurnedOnItCatchesUp) {
  Drive(0, 60);
  const std::string aligned = JsonLines(Listed(client));
  const uint64_t version = Must(client.RebuildMap({{"align.live", "false"}})).version;
  EXPECT_EQ(JsonLines(Listed(client)), aligned);
  Push(client, tour.Part(60, 160));
  ASSERT_GT(WorstError(Listed(client), tour), 2 * kWellAligned);
  EXPECT_EQ(Must(client.Info()).version, version + 100);
  Must(client.RebuildMap({{"align.live", "true"}}));
  EXPECT_TRUE(Eventually([&] { return WorstError(Listed(client), tour) < 2 * kWellAligned; }));
}

}  // namespace
}  // namespace warpmap::test
