// Servers that share a database, and take maps from each other.

#include <future>

#include "tests/end_to_end/shared_maps.h"

namespace warpmap::test {
namespace {

class Takeover : public testing::Test {
 protected:
  std::string Sql(const std::string& sql) const { return SharedPostgres().Sql(database, sql); }

  const std::string database = SharedPostgres().NewDatabase();
  const Words flags = OnDatabase(SharedPostgres().Url(database));
  Server a{flags};
  Server b{flags};
  const std::vector<Scan> drive = OfficeDrive(300).scans;
  const std::span<const Scan> scans = drive;
};

TEST_F(Takeover, EitherServerOpensAMapAndNeitherAnswersFromAnOldOne) {
  for (size_t round = 0; round < 2; ++round) {
    const Server& writer = round % 2 == 0 ? a : b;
    const Server& reader = round % 2 == 0 ? b : a;
    const uint64_t before = Must(reader.Connect().Info()).version;
    EXPECT_EQ(before, 20 * round);
    Push(writer.Connect(), scans.subspan(before, 20));
    // At once, though the reader had the map open just now.
    EXPECT_EQ(Must(reader.Connect().QueryPoints(std::array{Point{2, 6}})).version, before + 20);
  }
  EXPECT_TRUE(HoldsExactly(a.Connect(), scans.first(40)));
}

TEST_F(Takeover, ConnectingAndListingTakeNoMapOver) {
  Push(a.Connect("north"), scans.first(10));
  Push(b.Connect("south"), scans.first(20));
  const std::string epochs = Sql("SELECT array_agg(epoch ORDER BY map) FROM warpmap.owners");
  EXPECT_EQ(b.Cli({"maps", "--map", "north"}).out,
            "map default: 0 scans, robust at 0.2 m, version 0\n"
            "map north: 10 scans, robust at 0.2 m, version 10\n"
            "map south: 20 scans, robust at 0.2 m, version 20\n");
  const std::vector<MapInfo> maps = Must(b.Connect().ListMaps());
  EXPECT_TRUE(maps.at(1).is_closed);
  EXPECT_FALSE(maps.at(2).is_closed);
  EXPECT_THAT(b.Get("/viewer/maps"), testing::HasSubstr("north"));
  EXPECT_TRUE(Fails(b.Connect("north").CreateMap(), ErrorCode::kAlreadyExists, "already exists"));
  EXPECT_EQ(Sql("SELECT array_agg(epoch ORDER BY map) FROM warpmap.owners"), epochs);
}

TEST_F(Takeover, AFrozenOwnerWakesToThePresentMapAndCommitsNothingStale) {
  const Client old_client = a.Connect();
  Push(old_client, scans.first(50));
  const Mirror mirror = Must(old_client.MirrorRegion({Region{{0, 0}, {10, 10}}}));
  ScanStream stream = Must(old_client.OpenScanStream());
  SendAll(stream, scans.subspan(50, 1));
  Must(stream.Flush());
  kill(a.process().pid(), SIGSTOP);
  SendAll(stream, scans.subspan(51, 49));  // They wait in its socket.
  Push(b.Connect(), scans.subspan(51, 30));
  Must(b.Connect().Info());
  kill(a.process().pid(), SIGCONT);
  EXPECT_GE(Must(old_client.Info()).version, 81);
  Must(stream.Flush(kLongWait));
  EXPECT_EQ(stream.stats().duplicates, 30);
  EXPECT_TRUE(HoldsExactly(old_client, scans.first(100)));
  EXPECT_EQ(Must(mirror.Await(100, kLongWait))->grid.cells,
            Must(old_client.QueryRegion({Region{{0, 0}, {10, 10}}})).grid.cells);
}

TEST_F(Takeover, TwoServersThatBothGetScansForOneMapBothFinish) {
  // In rooms far apart, so that their order in the journal changes no cell.
  std::array<std::vector<Scan>, 2> robots;
  for (uint64_t seq = 0; seq < 250; ++seq) {
    for (int robot = 0; robot < 2; ++robot) {
      Scan& scan = robots[robot].emplace_back(
          Look(Room(), {0.005 * static_cast<double>(seq), 0, 0}, seq, std::to_string(robot)));
      scan.pose.x += 50 * robot;
    }
  }
  const auto drive_slowly = [](const Client& client, std::span<const Scan> own) {
    ScanStream stream = Must(client.OpenScanStream({.capacity = 8}));
    for (const Scan& scan : own) {
      Must(stream.Send(scan, kLongWait));
      std::this_thread::sleep_for(std::chrono::milliseconds(8));
    }
    Must(stream.Flush(kLongWait));
  };
  auto other =
      std::async(std::launch::async, drive_slowly, b.Connect(), std::span<const Scan>(robots[1]));
  drive_slowly(a.Connect(), robots[0]);
  other.get();
  EXPECT_THAT(a.process().err() + b.process().err(), testing::HasSubstr("has taken the map over"));
  robots[0].insert(robots[0].end(), robots[1].begin(), robots[1].end());
  EXPECT_TRUE(HoldsExactly(a.Connect(), robots[0]));
}

TEST_F(Takeover, AnEditIsNotInterruptedByAQuestionToAnotherServer) {
  Push(a.Connect(), scans);
  // It has begun once it reports progress, and must still end well after the other has asked.
  std::promise<void> begun;
  std::once_flag once;
  auto aligning = std::async(std::launch::async, [&] {
    return a.Connect().Align(
        {}, [&](double) { return std::call_once(once, [&] { begun.set_value(); }), Status(); });
  });
  begun.get_future().wait();
  EXPECT_TRUE(Eventually([&] { return b.Connect().Info().ok(); }));
  EXPECT_EQ(Must(aligning.get()).version, scans.size() + 1);
}

TEST_F(Takeover, AnIdleMapIsClosedAndItsSnapshotServesTheNextOwner) {
  Server sleepy(flags + Words{"--set", "close_idle_after=0.3"});
  {
    const Client client = sleepy.Connect();
    Push(client, scans);
    const Mirror mirror = Must(client.MirrorRegion({Region{{0, 0}, {1, 1}}}));
    std::this_thread::sleep_for(std::chrono::milliseconds(700));
    EXPECT_THAT(sleepy.process().err(), testing::Not(testing::HasSubstr("idle")));
  }
  EXPECT_TRUE(Logged(sleepy, "closed, because it is idle"));
  EXPECT_EQ(Sql("SELECT count(server) FROM warpmap.owners"), "0");
  // A fold would trip over this.
  Sql("UPDATE warpmap.scans SET record = 'x' WHERE position = 7");
  EXPECT_TRUE(HoldsExactly(b.Connect(), scans));
  EXPECT_TRUE(Fails(b.Connect().RebuildMap({}), ErrorCode::kDataLoss,
                    "scan 6 of \"robot\" fails its checksum"));
  Sql("DELETE FROM warpmap.scans WHERE position = 7");
  EXPECT_TRUE(Fails(b.Connect().Backup(b.files / "b"), ErrorCode::kDataLoss, "299 of its 300"));
}

TEST_F(Takeover, LiveAlignmentCarriesOn) {
  Must(a.Connect("live").CreateMap({{"align.live", "true"}}));
  const auto is_aligned_up_to = [&](size_t count) {
    return Eventually([&] {
      return Sql("SELECT count(keyframe) FROM warpmap.placements") == std::to_string(count);
    });
  };
  Push(a.Connect("live"), scans.first(150));
  ASSERT_TRUE(is_aligned_up_to(150));
  a.Stop(SIGKILL);
  Push(b.Connect("live"), scans.subspan(150));
  ASSERT_TRUE(is_aligned_up_to(300));
  // The reported poses err by 0.15 m along each axis, so a step between two errs by 0.27 m on
  // average.
  const std::vector<Scan> truth = OfficeDrive(300).corrected;
  std::vector<Pose> poses;
  Must(b.Connect("live").VisitPoses(
      [&](const Scan& scan) { return poses.push_back(scan.pose), Status(); }));
  double error = 0;
  for (size_t i = 140; i < 299; ++i) {
    const Pose off =
        Between(Between(poses[i], poses[i + 1]), Between(truth[i].pose, truth[i + 1].pose));
    error += std::hypot(off.x, off.y) / 159;
  }
  EXPECT_LT(error, 0.05);
}

TEST_F(Takeover, ABackupMovesAMapBetweenTheBackEnds) {
  const Server local({"--resolution", "0.2", "--database", ""});
  std::vector<Scan> odd = drive;
  for (Scan& scan : odd) scan.source = "'); DROP TABLE warpmap.scans; -- \\ $1 ✓";
  const Client first = local.Connect();
  Push(first, odd);
  Must(first.AddMark({MarkKind::kKeepOut, {{1, 1}, {2, 1}, {2, 2}}, "50% 'off'"}));
  Must(first.Align());
  Must(first.RetireScans(120));
  Must(first.Backup(a.files / "out"));
  Must(a.Connect("moved").Restore(a.files / "out"));
  Must(b.Connect("moved").Backup(a.files / "back"));
  const Client last = local.Connect("again");
  Must(last.Restore(a.files / "back"));
  for (const Client& client : {b.Connect("moved"), last}) {
    EXPECT_TRUE(SameMap(Cells(client), Cells(first)));
    EXPECT_EQ(Must(client.Info()).sources, Must(first.Info()).sources);
    EXPECT_EQ(Must(client.ListMarks()).marks.at(0).label, "50% 'off'");
    EXPECT_EQ(Push(client, std::span(odd).first(1))[0].outcome, ScanOutcome::kDuplicate);
  }
}

TEST_F(Takeover, ADeletedOrReplacedMapLeavesNoRowsAndNoServerWithIt) {
  Push(a.Connect("north"), scans.first(30));
  Must(a.Connect("north").Backup(a.files / "early"));
  Push(a.Connect("north"), scans.first(60));
  const MapInfo replaced = Must(b.Connect("north").Replace(a.files / "early"));
  EXPECT_EQ(replaced.version, 61);
  EXPECT_EQ(Must(a.Connect("north").Info()).identity, replaced.identity);
  Must(b.Connect("north").DeleteMap());
  EXPECT_TRUE(Fails(a.Connect("north").Info(), ErrorCode::kNotFound, "no map"));
  EXPECT_TRUE(Eventually([&] {
    return Sql("SELECT (SELECT count(*) FROM warpmap.maps), (SELECT count(*) FROM warpmap.scans), "
               "(SELECT count(*) FROM warpmap.sectors)") == "1|0|0";
  }));
}

/// With the configuration that the fleet's compose file uses.
TEST_F(Takeover, RobotsCarryOnThroughTheProxyWhenTheOwnerDiesWithItsDisk) {
  Server spare(flags);  // To find two free ports.
  const std::string address = spare.address();
  const std::string web = spare.web_address();
  spare.Stop();
  Process proxy({"env", "WARPMAP_LISTEN=" + address, "WARPMAP_HTTP=" + web,
                 "WARPMAP_SERVER_A=" + a.address(), "WARPMAP_SERVER_B=" + b.address(),
                 "WARPMAP_HTTP_A=" + a.web_address(), "WARPMAP_HTTP_B=" + b.web_address(),
                 "/usr/sbin/haproxy", "-db", "-f",
                 std::string(WARPMAP_SOURCE_DIR) + "/docker/fleet/hashing.cfg"});
  ASSERT_TRUE(
      Eventually([&] { return Client::Connect({.server = address}).ok() || !proxy.Running(); }));
  ASSERT_TRUE(proxy.Running()) << proxy.err();
  const std::string state_page = "http://" + web + "/viewer/state?map=";
  std::array<int, 2> counts{};
  for (int i = 0; i < 12; ++i) {
    const std::string name = "site-" + std::to_string(i);
    Must(Must(Client::Connect({.server = address, .map = name})).CreateMap());
    EXPECT_THAT(Execute({"curl", "--silent", "--noproxy", "*", state_page + name}).out,
                testing::HasSubstr(name));
    for (const int which : {0, 1}) {
      counts[which] +=
          (which == 0 ? a : b).process().err().find("map " + name + ": 0") != std::string::npos ? 1
                                                                                                : 0;
    }
  }
  EXPECT_EQ(counts[0] + counts[1], 12) << "a viewer went to another server than its map's";
  EXPECT_THAT(counts, testing::Each(testing::Gt(0)));

  const Client client = Must(Client::Connect({.server = address}));
  EXPECT_EQ(Must(client.ListMaps()).size(), 13);
  std::vector<uint64_t> versions;
  const auto note = [&](const RegionAnswer& answer, std::span<const Grid>) {
    versions.push_back(answer.version);
  };
  {
    const Mirror mirror = Must(client.MirrorRegion({Region{{0, 0}, {9, 9}}}, {.on_update = note}));
    ScanStream stream = Must(client.OpenScanStream());
    SendAll(stream, scans.first(50));
    Must(stream.Flush());
    Server& owner = a.process().err().find("map default") != std::string::npos ? a : b;
    SendAll(stream, scans.subspan(50, 150));
    owner.Stop(SIGKILL);
    std::filesystem::remove_all(owner.data());
    SendAll(stream, scans.subspan(200));
    Must(stream.Flush(kLongWait));
    EXPECT_EQ(stream.stats().accepted + stream.stats().duplicates, scans.size());
    Must(mirror.Await(scans.size(), kLongWait));
  }
  EXPECT_TRUE(std::ranges::is_sorted(versions));
  EXPECT_TRUE(HoldsExactly(client, scans));
}

}  // namespace
}  // namespace warpmap::test
