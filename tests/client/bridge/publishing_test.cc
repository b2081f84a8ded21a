#include "tests/client/bridge/ros2_bridge.h"
#include "tests/support/certificates.h"

namespace warpmap::test {
namespace {

/// What map_server makes of `warpmap export`: from the lowest row, with 0, 100 and -1.
std::vector<int8_t> ExportedCells(const Server& server, const GridFrame& frame) {
  EXPECT_EQ(server.Cli({"export", server.files / "map.yaml"}).code, 0);
  const std::string image = Slurp(server.files / "map.pgm");
  const std::map<uint8_t, int8_t> values = {{254, 0}, {0, 100}, {205, -1}};
  std::vector<int8_t> cells;
  for (size_t row = 1; row <= frame.height; ++row) {
    for (const char pixel : image.substr(image.size() - row * frame.width, frame.width))
      cells.push_back(values.at(static_cast<uint8_t>(pixel)));
  }
  return cells;
}

TEST_F(Ros2Bridge, ALateSubscriberGetsTheGridAndThenOnlyChanges) {
  const Client client = server.Connect();
  Push(client, tour.Part(0, 10));
  Start({"--no-scans", "--map-topic", "/floor/plan", "--map-period", "0.05"});
  AwaitWords("publishing /floor/plan");
  peer.Subscribe("/floor/plan", kOccupancyGrid, {.latched = true});
  peer.Subscribe("/floor/plan_variance", kOccupancyGrid, {.latched = true});
  const auto grid_at = [&](const std::string& topic, size_t index) {
    Await([&] { return peer.Received(topic).size() > index; }, "a grid");
    return ReadGridMessage(peer.Received(topic)[index]);
  };
  const Grid map = Cells(client);
  const RosGrid grid = grid_at("/floor/plan", 0);
  EXPECT_EQ(grid.frame, "map");
  EXPECT_FLOAT_EQ(grid.resolution, map.frame.resolution);
  EXPECT_EQ(grid.origin, (Pose{map.frame.Origin().x, map.frame.Origin().y, 0}));
  ASSERT_EQ(grid.width, map.frame.width);
  ASSERT_EQ(grid.height, map.frame.height);
  EXPECT_EQ(grid.cells, ExportedCells(server, map.frame));
  EXPECT_THAT(grid.cells, testing::IsSupersetOf({-1, 0, 100}));
  const RosGrid variance = grid_at("/floor/plan_variance", 0);
  ASSERT_EQ(variance.cells.size(), map.cells.size());
  for (size_t i = 0; i < map.cells.size(); ++i)
    ASSERT_NEAR(variance.cells[i], map.cells[i].observed ? 100 * map.cells[i].variance : -1, 0.501);

  // A new version with the same cells is no change, so the next grid is that of the distant room.
  Scan blind = tour.scans[10];
  blind.ranges.assign(blind.ranges.size(), NAN);
  Push(client, {&blind, 1});
  peer.Advertise("/floor/plan", kOccupancyGrid, {.latched = true});
  AwaitWords("something else publishes /floor/plan too");
  Scan distant = Look(Room(), {});
  distant.pose = {-60, -50, 0};
  Push(client, {&distant, 1});
  const GridFrame grown = Cells(client).frame;
  const RosGrid second = grid_at("/floor/plan", 1);
  EXPECT_EQ(second.origin, (Pose{grown.Origin().x, grown.Origin().y, 0}));
  EXPECT_EQ(second.cells, ExportedCells(server, grown));

  Must(client.RemoveScans({.sources = {"sim", "robot"}}));
  Await(
      [&] {
        const RosGrid last = ReadGridMessage(peer.Received("/floor/plan").back());
        return std::ranges::all_of(last.cells, [](int8_t cell) { return cell == -1; });
      },
      "an empty grid");
}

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
  const auto at = [&](double x, double y) {
    return grid.cells.at(static_cast<size_t>((y - grid.origin.y) / grid.resolution) * grid.width +
                         static_cast<size_t>((x - grid.origin.x) / grid.resolution));
  };
  EXPECT_EQ(at(4, 1), 100);
  EXPECT_EQ(at(-1, -2.99), 100);
  EXPECT_EQ(at(2, 1), 0);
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
