#include <sys/resource.h>

#include <future>
#include <thread>

#include "tests/end_to_end/crashes.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

using std::chrono::milliseconds;

TEST(Crash, ThirtyKillsDuringIngestLoseNothing) {
  Server server(kRestlessSnapshots);
  IngestThroughCrashes(server, 30, [&](Random&) {
    server.Stop(SIGKILL);
    server.Start();
  });
}

TEST(Crash, TenKillsDuringTheLastSnapshotLoseNothing) {
  WARPMAP_REQUIRE_SQLITE();
  Server server({"--resolution", "0.2"});
  const std::string rollback = server.data() + "/maps/default/snapshot.db-journal";
  IngestThroughCrashes(server, 10, [&](Random& random) {
    kill(server.process().pid(), SIGTERM);
    // SQLite keeps that file for as long as the snapshot's transaction is open.
    while (!std::filesystem::exists(rollback) && server.process().Running())
      std::this_thread::yield();
    WaitUpTo(0.5, random);
    server.Stop(SIGKILL);
    server.Start();
  });
}

TEST(Crash, TenPowerCutsLoseNothing) {
  CrashingServer server(Mishap::kPowerCut, kRestlessSnapshots);
  IngestThroughCrashes(server, 10, [&](Random&) {
    server.Crash();
    server.Boot();
  });
}

TEST(Crash, TwentyKillsDuringCorrectionsLeaveEachWholeOrUndone) {
  const Drive drive = OfficeDrive(200);
  std::array<std::vector<Correction>, 2> corrections = {{{}, drive.corrections}};
  for (const Scan& scan : drive.scans) {
    corrections[0].push_back({scan.source, scan.seq, scan.pose, scan.covariance});
  }
  const std::array<Grid, 2> maps = {Undisturbed(drive.scans), Undisturbed(drive.corrected)};
  Server server(kRestlessSnapshots);
  Push(server.Connect(), drive.scans);
  const auto start = std::chrono::steady_clock::now();
  Must(server.Connect().CorrectPoses(corrections[1]));
  const std::chrono::duration<double, std::milli> usual = std::chrono::steady_clock::now() - start;

  Random random(1);
  size_t state = 1;
  int undone = 0;
  for (int round = 0; round < 20; ++round) {
    auto acknowledged = std::async(std::launch::async, [&, client = server.Connect()] {
      return client.CorrectPoses(corrections[1 - state]).ok();
    });
    WaitUpTo(1.5 * usual.count(), random);
    server.Stop(SIGKILL);
    const bool must_have_happened = acknowledged.get();
    server.Start();
    const Grid now = Cells(server.Connect());
    if (SameMap(now, maps[1 - state])) {
      state = 1 - state;
    } else {
      ASSERT_FALSE(must_have_happened);
      ASSERT_TRUE(SameMap(now, maps[state]));
      ++undone;
    }
  }
  std::printf("%d of 20 corrections were undone\n", undone);
}

TEST(Outage, AFullBufferIsReportedAndItsScansAreHandedBack) {
  Server server;
  ScanStream stream = Must(server.Connect().OpenScanStream({.source = "robot", .capacity = 3}));
  server.Stop();
  for (int i = 0; i < 3; ++i) Must(stream.Send(Look(Room(), {})));
  ASSERT_TRUE(Eventually([&] { return stream.stats().trouble.has_value(); }));
  EXPECT_TRUE(Fails(stream.Send(Look(Room(), {})), ErrorCode::kResourceExhausted,
                    "3 are still unacknowledged: cannot reach"));
  EXPECT_TRUE(Fails(stream.Flush(milliseconds(10)), ErrorCode::kDeadlineExceeded, "3 scans"));
  EXPECT_EQ(stream.Close().at(2).seq, 2);
}

TEST(Outage, KeepaliveNoticesAFrozenServerAndDeadlinesEndCalls) {
  Server server;
  const Client client = Must(Client::Connect(
      {.server = server.address(), .timeout = milliseconds(200), .keepalive = milliseconds(200)}));
  ScanStream stream = Must(client.OpenScanStream());
  Must(stream.Send(Look(Room(), {}, 0)));
  Must(stream.Flush());
  kill(server.process().pid(), SIGSTOP);
  Must(stream.Send(Look(Room(), {}, 1)));
  EXPECT_TRUE(Eventually([&] { return stream.stats().trouble.has_value(); }));
  EXPECT_FALSE(client.QueryPoint({}));
  kill(server.process().pid(), SIGCONT);
  Must(stream.Flush());
  EXPECT_EQ(Must(server.Connect().Info()).scans, 2);
}

TEST(Outage, AFullDiskRefusesWritesWhileQueriesGoOnAndThenRecovers) {
  WARPMAP_REQUIRE_SQLITE();
  Server server({"--resolution", "0.2"});
  const Client client = server.Connect();
  const Drive drive = OfficeDrive(400);
  Push(client, std::span(drive.scans).first(20));
  const Grid before = Cells(client);
  const auto limit_files = [&](rlim_t bytes) {
    const rlimit limit = {bytes, RLIM_INFINITY};
    ASSERT_EQ(prlimit(server.process().pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  };
  limit_files(std::filesystem::file_size(server.data() + "/maps/default/journal.db-wal"));

  const Finished replay = server.Cli({"replay", server.files.Write("s", JsonLines(drive.scans))});
  EXPECT_EQ(replay.code, 1);
  EXPECT_THAT(replay.err, testing::HasSubstr("the disk is full"));
  EXPECT_TRUE(Fails(client.CorrectPoses({&drive.corrections[0], 1}), ErrorCode::kResourceExhausted,
                    "disk"));
  ScanStream stream = Must(client.OpenScanStream());
  for (const Scan& scan : drive.scans) Must(stream.Send(scan));
  ASSERT_TRUE(Eventually([&] { return stream.stats().trouble.has_value(); }));
  EXPECT_TRUE(SameMap(Cells(client), before));

  // Lifted while the stream is failing, so a later scan may be stored before an earlier one.
  limit_files(RLIM_INFINITY);
  Must(stream.Flush());
  EXPECT_EQ(Must(client.Info()).scans, 400);
}

TEST(Outage, AParkedRobotCanKeepOutOfTheJournal) {
  const Server server;
  ScanStream stream = Must(server.Connect().OpenScanStream(
      {.source = "robot", .travel = {.distance = 0.1, .angle = 0.1, .interval = 30}}));
  Scan scan = Look(Room(), {});
  for (int second = 0; second < 100; ++second) {
    scan.stamp = second;
    EXPECT_EQ(Must(stream.Send(scan)).skipped, second % 30 != 0);
  }
  scan.pose.yaw = 0.2;
  EXPECT_EQ(Must(stream.Send(scan)).seq, 4);
  Must(stream.Flush());
  EXPECT_EQ(Must(server.Connect().Info()).scans, 5);
}

}  // namespace
}  // namespace warpmap::test
