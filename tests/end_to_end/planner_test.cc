#include <thread>

#include "client/formats/points_csv.h"
#include "common/support/text.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

constexpr RegionRequest kWatched = {.region = Region{{-1.05, -1}, {16, 12}}};
constexpr std::chrono::minutes kLongEnough(1);

testing::AssertionResult CatchesUp(const Mirror& mirror, const Client& client,
                                   const RegionRequest& request) {
  const RegionAnswer truth = Must(client.QueryRegion(request));
  const auto mirrored = Must(mirror.Await(truth.version, kLongEnough));
  return testing::AssertionResult(SameMap(mirrored->grid, truth.grid));
}

TEST(Mirror, FollowsScansCorrectionsRemovalsRebuildsAndRestarts) {
  Server server;
  const Client client = server.Connect();
  const Drive drive = OfficeDrive(120);
  for (const uint32_t pooling : {1, 3}) {
    RegionRequest request = kWatched;
    request.pooling = pooling;
    const Mirror mirror = Must(client.MirrorRegion(request, {.period = {}}));
    const auto held = mirror.Latest();
    const Grid first = held->grid;
    for (size_t i = 0; i < drive.scans.size(); i += 20) {
      Push(client, std::span(drive.scans).subspan(i, 20));
      EXPECT_TRUE(CatchesUp(mirror, client, request));
    }
    EXPECT_TRUE(SameMap(held->grid, first));
    Must(client.CorrectPoses(std::span(drive.corrections).first(30)));
    EXPECT_TRUE(CatchesUp(mirror, client, request));
    Must(client.RebuildMap({{"resolution", pooling == 1 ? "0.2" : "0.1"}}));
    EXPECT_TRUE(CatchesUp(mirror, client, request));
    server.Stop(SIGKILL);
    EXPECT_TRUE(Eventually([&] { return mirror.trouble().has_value(); }));
    server.Start();
    Must(client.RemoveScans({{{"robot", 5}}}));
    EXPECT_TRUE(CatchesUp(mirror, client, request));
    Must(client.RemoveScans({.sources = {"robot"}}));
    EXPECT_TRUE(CatchesUp(mirror, client, request));
    EXPECT_EQ(mirror.Latest()->grid.Lookup({2, 6}), Occupancy());
  }
}

TEST(Mirror, GetsOnlyTheTilesThatChange) {
  const Server server;
  const Client client = server.Connect();
  const Drive drive = OfficeDrive(200);
  Push(client, drive.scans);
  std::vector<size_t> counts;
  const auto count = [&](const RegionAnswer&, std::span<const Grid> tiles) {
    counts.push_back(tiles.size());
  };
  const Mirror mirror = Must(client.MirrorRegion(kWatched, {.on_update = count}));
  Scan elsewhere = Look(Room(), {}, 0, "elsewhere");
  elsewhere.pose.x = 100;
  Must(mirror.Await(Push(client, {&elsewhere, 1})[0].version, kLongEnough));
  Must(mirror.Await(Must(client.CorrectPoses({&drive.corrections[25], 1})).version, kLongEnough));
  ASSERT_EQ(counts.size(), 3);
  EXPECT_EQ(counts[1], 0);
  EXPECT_GT(counts[2], 0);
  EXPECT_LT(counts[2], counts[0] / 2);
}

TEST(Mirror, ASlowReaderSkipsVersionsAndHoldsUpNobody) {
  const Server server({"--resolution", "0.05"});
  const Client client = server.Connect();
  std::atomic<bool> stuck = true;
  std::atomic<int> updates = 0;
  const auto dawdle = [&](const RegionAnswer& answer, std::span<const Grid>) {
    while (answer.version > 0 && stuck) std::this_thread::sleep_for(std::chrono::milliseconds(5));
    ++updates;
  };
  const Mirror mirror = Must(server.Connect().MirrorRegion(kWatched, {{}, dawdle}));
  constexpr int kVersions = 300;
  ScanStream stream = Must(client.OpenScanStream());
  for (int i = 0; i < kVersions; ++i) {
    Scan scan = Look(Room(), {0.001 * i, 0, 0}, i);
    scan.pose = {scan.pose.x + 6, 6, 0};
    Must(stream.Send(scan));
    Must(stream.Flush());
  }
  stuck = false;
  EXPECT_TRUE(CatchesUp(mirror, client, kWatched));
  EXPECT_LT(updates, kVersions / 2);
}

TEST(Mirror, SaysWhyItCannotStartOrGoOn) {
  const Server server;
  EXPECT_TRUE(IsInvalid(server.Connect().MirrorRegion({}), "needs a region"));
  const Client client = server.Connect("brief");
  EXPECT_TRUE(Fails(client.MirrorRegion(kWatched), ErrorCode::kNotFound, "no map"));
  Must(client.CreateMap());
  const Mirror mirror = Must(client.MirrorRegion(kWatched));
  Must(client.DeleteMap());
  EXPECT_TRUE(Fails(mirror.Await(1, kLongEnough), ErrorCode::kNotFound, "deleted"));
}

TEST(PlannerCommands, AnswerAboutARoom) {
  const Server server;
  Scan scan = Look(Room(), {0.05, 0, 0});
  scan.pose = {};  // So that the east wall lies in the middle of its cells.
  std::fill_n(scan.ranges.begin() + 250, 41, NAN);  // To the north.
  Push(server.Connect(), {&scan, 1});
  const std::string checks = server
                                 .Cli({"check", "--radius", "0.3", "--path", "-2,-1,2,-1", "--path",
                                       "0,-1,9,-1", server.files.Write("p.csv", "x,y\n0,2\n")})
                                 .out;
  const auto rows = Split(checks, '\n');
  ASSERT_EQ(rows.size(), 5);
  EXPECT_THAT(std::string(rows[1]), StartsWith("0,1,"));
  EXPECT_NEAR(ParseDouble(Split(rows[1], ',')[4]).value(), 1,
              0.3);  // To near the blind wedge's tip.
  EXPECT_NEAR(ParseDouble(Split(rows[2], ',')[5]).value(), 3.6, 0.11);
  EXPECT_THAT(std::string(rows[3]), StartsWith("2,0,0.5,1,"));
  EXPECT_EQ(server.Cli({"nearest", "--point", "3.05,0.05", "--point", "99,0"}).out,
            "x,y,distance,obstacle_x,obstacle_y\n3.05,0.05,0.9000,3.9500,0.0500\n99,0,inf,,\n");
  EXPECT_EQ(Split(server.Cli({"frontiers"}).out, '\n').size(), 3);
  EXPECT_THAT(server.Cli({"watch", "--region", "3.9,0,4,0.1", "--updates", "1"}).out,
              StartsWith("version,x,y,probability,mean,variance,observed\n1,3.95,0.05,0.9"));
  EXPECT_THAT(server.Cli({"check", "--path", "0,0,1e7,0"}).err,
              HasSubstr("limits.max_search_cells"));
}

TEST(LivePlanner, CrossesTheOfficeWhileItIsBeingMappedAndTouchesNothing) {
  const Server server;
  const Client client = server.Connect();
  const sim::World office = sim::MakeOffice(1);
  Process planner(
      {Program("example-live-planner"), server.address(), "1.5", "6.25", "27.5", "17.5", "120"});
  std::vector<Scan> scans;
  for (auto& [scan, truth] : sim::SimulateLap(office, {.jitter = {0.02, 0.02, 0.003}}))
    scans.push_back(std::move(scan));
  Push(client, std::span(scans).first(100));
  EXPECT_TRUE(planner.Running());  // The goal has not been seen yet.
  Push(client, std::span(scans).first(scans.size() * 3 / 4));
  const Finished planned = planner.Wait();  // With a quarter of the lap still to drive.
  ASSERT_EQ(planned.code, 0) << planned.err;

  formats::Input csv = formats::Input::FromMemory(planned.out, "route");
  const Path route = Must(formats::ReadPointsCsv(csv));
  EXPECT_EQ(route.front(), (Point{1.5, 6.25}));
  EXPECT_EQ(route.back(), (Point{27.5, 17.5}));
  for (size_t i = 1; i < route.size(); ++i) {
    ASSERT_LT(std::hypot(route[i].x - route[i - 1].x, route[i].y - route[i - 1].y), 0.25);
    ASSERT_FALSE(office.IsSolid(route[i]));
    ASSERT_GT(office.SurfaceDistance(route[i]), 0.25);
  }
}

TEST(LivePlanner, KeepsOutOfSpaceThatOnlyAPoorPoseHasSeen) {
  const Server server;
  Scan scan = Look(Room(), {});
  scan.covariance = CovarianceFromDeviations(0.3, 0.3, 0.05);
  Push(server.Connect(), {&scan, 1});
  const Words plan = {Program("example-live-planner"), server.address(), "-2", "0", "2", "0", "0"};
  EXPECT_THAT(Execute(plan).err, HasSubstr("no route"));
  for (int i = 1; i < 8; ++i) Push(server.Connect(), std::array{Look(Room(), {0.1 * i, 1, 0}, i)});
  EXPECT_EQ(Execute(plan).code, 0);
}

TEST(PythonExample, PushesScansAndReadsARegionWithPlainGrpcio) {
  const Server server;
  Words protoc = {WARPMAP_PYTHON,
                  "-m",
                  "grpc_tools.protoc",
                  std::string("-I") + WARPMAP_SOURCE_DIR "/proto",
                  "--python_out=" + server.files / "",
                  "--grpc_python_out=" + server.files / ""};
  for (const auto& file :
       std::filesystem::directory_iterator(WARPMAP_SOURCE_DIR "/proto/warpmap/v1")) {
    protoc.push_back(file.path());
  }
  const Finished generated = Execute(protoc);
  ASSERT_EQ(generated.code, 0) << generated.err;
  const std::string example = WARPMAP_SOURCE_DIR "/client/examples/python_client.py";
  const Finished run = Execute(
      {"env", "PYTHONPATH=" + server.files / "", WARPMAP_PYTHON, example, server.address()});
  const Grid grid = Must(server.Connect().QueryRegion({.region = Region{{-3, -2}, {5, 7}}})).grid;
  const auto free = std::count_if(grid.cells.begin(), grid.cells.end(),
                                  [](const auto& c) { return c.probability < 0.2F; });
  EXPECT_NEAR(static_cast<double>(free), M_PI * 29 * 29, 150);
  EXPECT_EQ(run.out,
            "stored 20 scans\nread 90 x 80 cells, " + std::to_string(free) + " of them free\n")
      << run.err;
}

}  // namespace
}  // namespace warpmap::test
