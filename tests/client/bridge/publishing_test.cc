#include <thread>

#include "client/bridge/grid_extent.h"
#include "tests/client/bridge/ros2_bridge.h"
#include "tests/support/certificates.h"
#include "tests/support/marks.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

/// What map_server makes of `warpmap export`, with 0, 100 and -1, is the grid without its margin.
void ExpectAsExported(const Server& server, const RosGrid& grid) {
  const GridFrame frame = Cells(server.Connect()).frame;
  ASSERT_EQ(server.Cli({"export", server.files / "map.yaml"}).code, 0);
  const std::string image = Slurp(server.files / "map.pgm");
  const std::map<uint8_t, int8_t> values = {{254, 0}, {0, 100}, {205, -1}};
  size_t known = 0;
  for (size_t i = 0; i < frame.width * frame.height; ++i) {
    const auto [row, column] = std::pair(i / frame.width, i % frame.width);
    const int8_t value = values.at(image[image.size() - (row + 1) * frame.width + column]);
    ASSERT_EQ(grid.At(frame.Centre(column, row)), value);
    known += value >= 0 ? 1 : 0;
  }
  EXPECT_EQ(grid.cells.size() - std::ranges::count(grid.cells, -1), known);
}

struct Ros2Grids : Ros2Bridge {
  static RosGrid GridAt(RosPeer& subscriber, const std::string& topic, size_t index) {
    Await([&] { return subscriber.Received(topic).size() > index; }, "a grid");
    return ReadGridMessage(subscriber.Received(topic)[index]);
  }

  static void AwaitCell(RosPeer& subscriber, const Point& place, int8_t value) {
    Await(
        [&] {
          const std::vector<std::string>& grids = subscriber.Received("/map");
          return !grids.empty() && ReadGridMessage(grids.back()).At(place) == value;
        },
        "a cell to be " + std::to_string(value));
  }
};

TEST_F(Ros2Grids, KeepOutZonesReachNav2sFilterAndItIsWarnedOfWithoutOne) {
  const Client client = server.Connect();
  Push(client, std::array{Look(Room(), {})});
  const uint64_t zone = Must(client.AddMark(BoxMark(MarkKind::kKeepOut, {1, 1}, {2, 1.5}))).id;
  Must(client.AddMark(BoxMark(MarkKind::kWall, {-2, -1}, {-1.9, 1})));
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  Start({"--no-scans", "--map-period", "0.05"});
  AwaitCell(peer, {-1.95, 0}, 100);
  AwaitCell(peer, {1.5, 1.2}, 0);
  AwaitWords("filter_info_topic is /map_keep_out_info");

  peer.Subscribe("/map_keep_out_info", kFilterInfo, {.latched = true});
  Await([&] { return !peer.Received("/map_keep_out_info").empty(); }, "the filter's info");
  const std::string topic = ReadKeepOutInfoMessage(peer.Received("/map_keep_out_info")[0]);
  peer.Subscribe(topic, kOccupancyGrid, {.latched = true});
  const RosGrid mask = GridAt(peer, topic, 0);
  EXPECT_EQ(mask.frame, "map");
  EXPECT_EQ(mask.At({1.05, 1.45}), 100);
  EXPECT_EQ(std::ranges::count(mask.cells, 100), 10 * 5);
  EXPECT_EQ(std::ranges::count(mask.cells, 0), 0);

  const size_t maps = peer.Received("/map").size();
  Must(client.RemoveMark(zone));
  EXPECT_THAT(GridAt(peer, topic, 1).cells, testing::Each(-1));
  GridAt(peer, "/map", maps);
}

TEST_F(Ros2Grids, AnotherMapOfTheSameNameAndVersionIsPublished) {
  const Client client = server.Connect();
  sim::World with_crate = Room();
  with_crate.solids.push_back(sim::Box({1, -1}, {2, 1}));
  Push(client, std::array{Look(with_crate, {})});
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  Start({"--no-scans", "--map-period", "0.05"});
  AwaitCell(peer, {1.05, 0}, 100);
  // It does not see the empty map between the two.
  kill(bridge->pid(), SIGSTOP);
  Must(client.DeleteMap());
  Push(client, std::array{Look(Room(), {})});
  kill(bridge->pid(), SIGCONT);
  AwaitCell(peer, {1.05, 0}, 0);
  AwaitWords("deleted or replaced");
}

TEST_F(Ros2Grids, ALateSubscriberGetsTheGridAndThenOnlyChanges) {
  const Client client = server.Connect();
  Push(client, tour.Part(0, 10));
  // As a map server's that was never activated.
  peer.Advertise("/floor/plan", kOccupancyGrid, {.latched = true});
  Start({"--no-scans", "--map-topic", "/floor/plan", "--map-period", "0.05"});
  AwaitWords("publishing /floor/plan");
  AwaitSubscribers({"/floor/plan"});
  peer.Subscribe("/floor/plan", kOccupancyGrid, {.latched = true});
  peer.Subscribe("/floor/plan_variance", kOccupancyGrid, {.latched = true});
  const Grid map = Cells(client);
  const RosGrid grid = GridAt(peer, "/floor/plan", 0);
  EXPECT_EQ(grid.frame, "map");
  EXPECT_FLOAT_EQ(grid.resolution, map.frame.resolution);
  ExpectAsExported(server, grid);
  EXPECT_THAT(grid.cells, testing::IsSupersetOf({-1, 0, 100}));
  const RosGrid variance = GridAt(peer, "/floor/plan_variance", 0);
  ASSERT_EQ(variance.cells.size(), grid.cells.size());
  for (size_t i = 0; i < map.cells.size(); ++i) {
    ASSERT_NEAR(variance.At(map.frame.Centre(i % map.frame.width, i / map.frame.width)),
                map.cells[i].observed ? 100 * map.cells[i].variance : -1, 0.501);
  }

  // A new version with the same cells is no change, so the next grid is that of the distant room.
  Scan blind = tour.scans[10];
  blind.ranges.assign(blind.ranges.size(), NAN);
  Push(client, {&blind, 1});
  EXPECT_THAT(bridge->err(), testing::Not(testing::HasSubstr("something else")));
  peer.Publish("/floor/plan", peer.Received("/floor/plan")[0]);
  AwaitWords("something else publishes /floor/plan too");
  Scan distant = Look(Room(), {});
  distant.pose = {-60, -50, 0};
  Push(client, {&distant, 1});
  ExpectAsExported(server, GridAt(peer, "/floor/plan", 1));

  Must(client.RemoveScans({.sources = {"sim", "robot"}}));
  Await(
      [&] {
        const RosGrid last = ReadGridMessage(peer.Received("/floor/plan").back());
        return std::ranges::all_of(last.cells, [](int8_t cell) { return cell == -1; });
      },
      "an empty grid");
}

TEST_F(Ros2Grids, SmallChangesGoAsUpdatesOnlyWhileEverySubscriberTakesThem) {
  const Client client = server.Connect();
  uint64_t seq = 0;
  const auto show_box_at = [&](double x) {
    sim::World world = Room();
    world.solids.push_back(sim::Box({x, 1}, {x + 0.6, 1.6}));
    std::vector<Scan> scans;
    while (scans.size() < 80) scans.push_back(Look(world, {}, seq++));
    Push(client, scans);
    return Point{x + 0.35, 1.05};
  };
  show_box_at(-3);
  peer.Subscribe("/map_updates", kGridUpdate);
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  Start({"--no-scans", "--map-period", "0.05"});

  // Until the bridge has had the confirmation of a whole grid, it sends whole ones.
  RosGrid grid;
  size_t wholes = 0;
  size_t updates = 0;
  const auto follow_to = [&](const Point& box) {
    Await(
        [&] {
          if (std::exchange(wholes, peer.Received("/map").size()) != wholes)
            grid = GridAt(peer, "/map", wholes - 1);
          for (; wholes > 0 && updates < peer.Received("/map_updates").size(); ++updates)
            ApplyGridUpdate(peer.Received("/map_updates")[updates], grid);
          return wholes > 0 && grid.At(box) == 100;
        },
        "the box");
  };
  for (int turn = 0; updates == 0 && turn < 50; ++turn) follow_to(show_box_at(turn % 2 - 2));
  const size_t wholes_before = wholes;
  const Point box = show_box_at(1);
  follow_to(box);
  EXPECT_EQ(wholes, wholes_before);
  ASSERT_GT(updates, 0);
  EXPECT_LT(peer.Received("/map_updates").back().size(), grid.cells.size() / 4);

  // Nav2 by default takes no updates.
  RosPeer nav2(peer.domain());
  nav2.Subscribe("/map", kOccupancyGrid, {.latched = true});
  AwaitCell(nav2, box, 100);
  AwaitCell(nav2, show_box_at(2), 100);
}

TEST(Ros2GridExtent, GrowsRarelyAndKeepsItsCellsFineForAsLongAsTheyFit) {
  constexpr size_t kMostCells = 1'000'000;
  bridge::GridExtent extent;
  int changes = 0;
  // A square map grows by a tile at a time, to 120 m.
  for (int tiles = 10; tiles <= 150; ++tiles) {
    const double side = 0.8 * tiles;
    const bridge::GridExtent next =
        ChooseExtent(extent, {{0, -8}, {side, side - 8}}, 0.1, kMostCells);
    changes += std::exchange(extent, next) != next ? 1 : 0;
    ASSERT_LE(extent.frame.width * extent.frame.height, kMostCells);
    ASSERT_TRUE(extent.frame.IndexOf({0.01, -7.99}) &&
                extent.frame.IndexOf({side - 0.01, side - 8.01}));
    ASSERT_EQ(extent.pooling, side < 100.1 ? 1 : 2);
    ASSERT_TRUE(tiles != 75 || changes <= 8) << changes;
  }
  EXPECT_LE(changes, 16);
  EXPECT_EQ(ChooseExtent(extent, {{0, 0}, {8, 8}}, 0.1, kMostCells).frame.width, 180);
}

struct Ros2Door : Ros2Grids, testing::WithParamInterface<const char*> {};

TEST_P(Ros2Door, OpensInTheMapFromThreeSecondsOfAWaitingRobotsScans) {
  sim::World open = Room();
  open.solids.push_back(sim::Box({2, -3}, {2.1, -0.45}));
  open.solids.push_back(sim::Box({2, 0.45}, {2.1, 3}));
  sim::World shut = open;
  shut.solids.push_back(sim::Box({2, -0.45}, {2.05, 0.45}));
  std::vector<Scan> survey;
  survey.reserve(200);
  for (int i = 0; i < 200; ++i) survey.push_back(Look(shut, {-3 + 0.02 * i, 0, 0}, i, "survey"));
  Push(server.Connect(), survey);
  StartWithRobot({"--covariance", GetParam()});
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  int count = 0;
  const auto wait_before = [&](const sim::World& world, int scans, int milliseconds) {
    for (const int end = count + scans; count < end; ++count) {
      Scan scan = Look(world, {0.2, 0.3, 0.2}, count);
      scan.stamp = 0.1 * count;
      // A localiser that states a deviation of 0.2 m is off by about that.
      if (std::string_view(GetParam()).starts_with("0.04")) scan.pose.y += 0.2;
      Play({&scan, 1});
      std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
    }
  };
  wait_before(shut, 300, 0);
  for (int step = 0; step < 40; ++step) {
    sim::World with_walker = shut;
    with_walker.solids.push_back(sim::Box({1, -2 + 0.1 * step}, {1.3, -1.7 + 0.1 * step}));
    wait_before(with_walker, 1, 0);
  }
  AwaitScans(200 + 4);
  AwaitCell(peer, {2.05, 0}, 100);

  wait_before(open, 30, 50);
  for (const double y : {-0.25, 0.05, 0.25}) AwaitCell(peer, {2.05, y}, 0);
  wait_before(open, 300, 0);
  Finish();
  // One in 10 s, and those of the change.
  EXPECT_LE(Listed(server.Connect()).size(), 7 + 60);
  for (const double y : {-0.55, 0.55})
    EXPECT_GT(Must(server.Connect().QueryPoint({2.05, y})).probability, 0.65) << "a jamb";
}

INSTANTIATE_TEST_SUITE_P(WithCovariance, Ros2Door, testing::Values("0,0,0", "0.04,0.04,0.01"));

TEST_F(Ros2Bridge, ALargeMapComesOverTlsInWiderCellsThatKeepItsWalls) {
  Push(server.Connect(), std::array{Look(Room(), {}, 0), Look(Room(), {1, 1, 0}, 1)});
  MakeCertificate(server.files, "server");
  const std::string certificate = server.files / "server.pem";
  server.Stop();
  server.Start({"--tls-cert", certificate, "--tls-key", server.files / "server.key"},
               {"env", "WARPMAP_TOKEN=secret"});
  Start({"--no-scans", "--max-cells", "1000", "--tls-ca", certificate, "--token-file",
         server.files.Write("token", "secret\n")});
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  Await([&] { return !peer.Received("/map").empty(); }, "a grid");
  const RosGrid grid = ReadGridMessage(peer.Received("/map")[0]);
  EXPECT_LE(grid.cells.size(), 1000);
  EXPECT_EQ(grid.At({4, 1}), 100);
  EXPECT_EQ(grid.At({-1, -2.99}), 100);
  EXPECT_EQ(grid.At({2, 1}), 0);
  peer.Subscribe("/diagnostics", kDiagnosticArray);
  Await([&] { return !peer.Received("/diagnostics").empty(); }, "diagnostics");
  EXPECT_THAT(ReadDiagnosticsMessage(peer.Received("/diagnostics").back()).message,
              testing::HasSubstr("times as wide as the map's"));
  EXPECT_THAT(bridge->err(), testing::HasSubstr("to stay within --max-cells 1000"));
}

TEST_F(Ros2Bridge, PublishesLiveAlignmentsCorrectionAndWarnsOfARival) {
  Must(server.Connect().RebuildMap({{"align.live", "true"}}));
  tour = DriftingTour(100);
  ASSERT_GT(Apart(tour.scans.back().pose, tour.truth.back()), 2 * kWellAligned);
  StartWithRobot({"--publish-tf"});
  peer.Subscribe("/tf", kTfMessage);
  peer.Subscribe("/map", kOccupancyGrid, {.latched = true});
  Play(tour.scans);
  AwaitScans(100);
  // The robot parks, and its scans go on.
  Scan parked = tour.scans.back();
  RosTransform correction;
  Await(
      [&] {
        parked.stamp += 0.001;
        Play({&parked, 1});
        if (peer.Received("/tf").empty()) return false;
        correction = ReadTfMessage(peer.Received("/tf").back());
        return Apart(Compose(correction.pose, parked.pose), tour.truth.back()) < kWellAligned;
      },
      "the correction");
  EXPECT_EQ(correction.parent, "map");
  EXPECT_EQ(correction.child, "odom");
  EXPECT_GE(correction.stamp, tour.scans.back().stamp + 0.999);
  EXPECT_LE(correction.stamp, parked.stamp + 1.001);
  Await([&] { return !peer.Received("/map").empty(); }, "a grid");
  EXPECT_EQ(ReadGridMessage(peer.Received("/map").back()).frame, "map");
  EXPECT_THAT(bridge->err(), testing::Not(testing::HasSubstr("something else")));

  // The scans stay in odometry's frame, whatever the rival says.
  peer.Publish("/tf", TfMessage({parked.stamp, "map", "odom", {50, 50, 0}}));
  parked.stamp += 0.1;
  parked.pose.x += 0.2;
  Play({&parked, 1});
  AwaitWords("something else publishes \"map\" to \"odom\" too");
  AwaitScans(101);
  EXPECT_LT(
      Apart(Listed(server.Connect(), "robot", PoseChoice::kReported).back().pose, parked.pose),
      1e-6);
}

}  // namespace
}  // namespace warpmap::test
