#include <atomic>
#include <thread>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

TEST(Maps, EachHasItsOwnScansAndSettingsUntilItIsDeleted) {
  Server server;
  EXPECT_EQ(server.Cli({"create", "--map", "fine", "--resolution", "0.05"}).code, 0);
  const Client fine = server.Connect("fine");
  EXPECT_TRUE(Fails(fine.CreateMap(), ErrorCode::kAlreadyExists, "already exists"));
  ScanStream stream = Must(fine.OpenScanStream({.source = "robot", .linger = {}}));
  Must(stream.Send(Look(Room(), {})));
  Must(stream.Flush());
  EXPECT_EQ(server.Cli({"maps"}).out,
            "map default: 0 scans, robust at 0.1 m, version 0\n"
            "map fine: 1 scans, robust at 0.05 m, version 1\n");

  EXPECT_NE(server.Cli({"delete"}).code, 0);  // Never by default.
  EXPECT_EQ(server.Cli({"delete", "--map", "fine"}).code, 0);
  Must(stream.Send(Look(Room(), {})));
  EXPECT_TRUE(Fails(stream.Flush(), ErrorCode::kNotFound, "was deleted"));
  EXPECT_EQ(stream.Close().size(), 1);
  Must(server.Connect().DeleteMap());
  server.Stop(SIGKILL);
  server.Start();
  EXPECT_EQ(Must(server.Connect().ListMaps()).size(), 1);
}

TEST(Maps, AreCreatedByScansOnlyIfTheServerAllows) {
  const Server server({"--set", "create_maps_on_scan=false"});
  const std::string file = server.files.Write("s", JsonLines(OfficeDrive(1).scans));
  EXPECT_THAT(server.Cli({"replay", file, "--map", "typo"}).err,
              testing::HasSubstr("no map \"typo\""));
}

TEST(Maps, SourceNamesStayText) {
  Server server;
  const std::string name = "x'); DROP TABLE scans;-- %s {} <b>/../ロボット";
  Push(server.Connect(), OfficeDrive(2, name).scans);
  server.Stop();
  server.Start();
  EXPECT_EQ(Must(server.Connect().Info()).sources.at(0).name, name);
  EXPECT_EQ(Must(server.Connect().RemoveScans({.sources = {name}})).scans, 2);
}

TEST(ManyUsers, EightRobotsAndEightPlannersAtOnce) {
  constexpr size_t kScans = 60;
  // Coarse cells, so that it also ends in time under a sanitizer.
  Server server(
      {"--resolution", "0.25", "--set", "limits.queued_scans=8", "snapshot_interval=0.05"});
  std::atomic<int> robots_left = 8;
  std::vector<std::thread> threads;
  for (int i = 0; i < 8; ++i) {
    threads.emplace_back([&, i] {
      const Client client = server.Connect();
      const Drive drive = OfficeDrive(kScans, "robot" + std::to_string(i), i);
      EXPECT_EQ(Push(client, drive.scans).size(), kScans);
      EXPECT_TRUE(client.CorrectPoses(std::span(drive.corrections).first(5)));
      --robots_left;
    });
    threads.emplace_back([&, i] {
      const Client client = server.Connect();
      const std::vector<Point> points = Lattice({{0, 0}, {10, 10}}, 0.5);
      for (uint64_t seen = 0; robots_left > 0;) {
        const uint64_t version = i % 2 == 0 ? Must(client.QueryPoints(points)).version
                                            : Must(client.QueryRegion({})).version;
        EXPECT_GE(version, std::exchange(seen, version));
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
      }
    });
  }
  for (std::thread& thread : threads) thread.join();

  // However they interleaved, the map is the fold of its journal.
  const Client client = server.Connect();
  EXPECT_EQ(Must(client.Info()).scans, 8 * kScans);
  const Grid live = Cells(client);
  Must(client.RebuildMap({}));
  EXPECT_TRUE(SameMap(Cells(client), live));
  const Finished stopped = server.Stop();
  EXPECT_EQ(stopped.code, 0) << stopped.err;
}

TEST(Limits, EachHasAClearRefusal) {
  const Server server({"--set", "limits.max_beams=360", "limits.max_range=10",
                       "limits.max_coordinate=50", "limits.max_points=5",
                       "limits.max_region_cells=100", "limits.max_sources=1", "limits.max_maps=1",
                       "limits.max_edits=1"});
  const Client client = server.Connect();
  std::vector<Scan> scans(5, Look(Room(), {}));
  scans[1].ranges.push_back(1);
  scans[2].ranges[0] = 11;
  scans[3].pose.x = 51;
  scans[4].source = "another";
  const std::vector<ScanAck> acks = Push(client, scans);
  const std::array names = {"", "max_beams", "max_range", "max_coordinate", "max_sources"};
  for (size_t i = 1; i < acks.size(); ++i) {
    EXPECT_EQ(acks[i].reason, RejectReason::kOverLimit);
    EXPECT_THAT(acks[i].message, testing::HasSubstr(names[i]));
  }
  constexpr ErrorCode kOver = ErrorCode::kResourceExhausted;
  EXPECT_TRUE(Fails(client.QueryPoints(std::vector<Point>(6)), kOver, "limits.max_points"));
  EXPECT_TRUE(Fails(client.QueryRegion({}), kOver, "limits.max_region_cells"));
  EXPECT_TRUE(Fails(server.Connect("b").CreateMap(), kOver, "limits.max_maps"));
  EXPECT_TRUE(Fails(client.CorrectPoses(OfficeDrive(2).corrections), kOver, "limits.max_edits"));
}

TEST(Limits, AStreamBeyondTheLimitIsRefusedUntilAnotherEnds) {
  const Server server({"--set", "limits.max_streams=1"});
  const Client client = server.Connect();
  ScanStream stream = Must(client.OpenScanStream());
  Must(stream.Send(Look(Room(), {})));
  Must(stream.Flush());
  EXPECT_TRUE(Fails(client.QueryRegion({}), ErrorCode::kResourceExhausted, "limits.max_streams"));
  EXPECT_TRUE(client.QueryPoint({}));
  stream.Close();
  EXPECT_TRUE(Eventually([&] { return client.QueryRegion({}).ok(); }));
}

/// The same room at eight heights. At 0.04 m, one height takes three quarters of a megabyte.
std::vector<Scan> RoomAtEightHeights() {
  std::vector<Scan> scans;
  for (uint64_t seq = 0; seq < 8; ++seq) {
    scans.push_back(Look(Room(), {}, seq));
    scans.back().height = 0.2 * static_cast<double>(seq + 1);
  }
  return scans;
}

TEST(Limits, LayersCountAgainstTheMemoryOfAMap) {
  const Server server(
      {"--set", "limits.max_map_megabytes=4", "--resolution", "0.04", "--http", "127.0.0.1:0"});
  std::vector<Scan> scans = RoomAtEightHeights();
  // In one batch, and one by one.
  const std::vector<ScanAck> acks = Push(server.Connect(), scans);
  for (const Scan& scan : scans)
    EXPECT_EQ(Push(server.Connect("slowly"), {&scan, 1})[0].outcome, acks[scan.seq].outcome);
  EXPECT_EQ(acks[1].outcome, ScanOutcome::kAccepted);
  EXPECT_EQ(acks[7].reason, RejectReason::kOverLimit);
  EXPECT_THAT(acks[7].message, testing::HasSubstr("limits.max_map_megabytes"));
  const std::string metrics = server.Get("/metrics");
  constexpr std::string_view kMemory = "warpmap_map_memory_bytes{map=\"default\"} ";
  EXPECT_THAT(std::stod(metrics.substr(metrics.find(kMemory) + kMemory.size())),
              testing::AllOf(testing::Gt(3 << 20), testing::Le(4 << 20)));
  scans[1].seq = 8;
  EXPECT_EQ(Push(server.Connect(), {&scans[1], 1})[0].outcome, ScanOutcome::kAccepted)
      << "a revisit";
}

TEST(Limits, LayersCountInARebuildButDoNotKeepAStoredMapFromOpening) {
  Server server;
  for (const uint64_t keep : {8, 0}) {
    const Client client = server.Connect("keeps-" + std::to_string(keep));
    Push(client, RoomAtEightHeights());
    Must(client.RetireScans(keep));
  }
  Must(server.Connect().RebuildMap({{"resolution", "0.04"}}));
  Push(server.Connect(), RoomAtEightHeights());
  const Grid cells = Cells(server.Connect());
  server.Stop(SIGKILL);
  server.Start({"--set", "limits.max_map_megabytes=2"});
  EXPECT_TRUE(SameMap(Cells(server.Connect()), cells));
  for (const char* map : {"keeps-8", "keeps-0"}) {
    EXPECT_TRUE(Fails(server.Connect(map).RebuildMap({{"resolution", "0.04"}}),
                      ErrorCode::kResourceExhausted, "limits.max_map_megabytes"))
        << map;
  }
}

TEST(Limits, AFullMapTakesRevisitsButNoNewSpace) {
  const Server server({"--set", "limits.max_map_megabytes=1"});
  std::vector<Scan> scans(30, Look(Room(), {}));
  for (size_t i = 0; i < scans.size(); ++i) {
    scans[i].seq = i;
    scans[i].pose.x = 20.0 * static_cast<double>(i % 29);
  }
  const std::vector<ScanAck> acks = Push(server.Connect(), scans);
  EXPECT_THAT(acks[28].message, testing::HasSubstr("limits.max_map_megabytes"));
  EXPECT_EQ(acks[29].outcome, ScanOutcome::kAccepted);
  EXPECT_TRUE(Fails(server.Connect().RebuildMap({{"resolution", "0.02"}}),
                    ErrorCode::kResourceExhausted, "nothing was changed"));
  EXPECT_EQ(Must(server.Connect().Info()).resolution, 0.1);
}

}  // namespace
}  // namespace warpmap::test
