#include <absl/synchronization/mutex.h>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

constexpr const char* kProxyConfig = WARPMAP_SOURCE_DIR "/docker/fleet/haproxy.cfg";

/// Two real servers behind HAProxy, with the configuration that the fleet's compose file uses.
class Fleet : public testing::Test {
 protected:
  void SetUp() override {
    Server placeholder;  // To find a free port.
    address = placeholder.address();
    placeholder.Stop();
    Route("north a\nsouth b\n");
  }

  /// Restarts the proxy with this table, which cuts every open stream.
  void Route(const std::string& table, const std::string& config = kProxyConfig) {
    proxy.reset();
    proxy.emplace(Words{"env", "WARPMAP_LISTEN=" + address, "WARPMAP_SERVER_A=" + a.address(),
                        "WARPMAP_SERVER_B=" + b.address(),
                        "WARPMAP_TABLE=" + a.files.Write("table", table), "/usr/sbin/haproxy",
                        "-db", "-f", config});
    ASSERT_TRUE(Eventually([&] {
      return Client::Connect({.server = address, .map = "south"}).ok() || !proxy->Running();
    }));
    ASSERT_TRUE(proxy->Running()) << proxy->err();
  }

  Client Connect(const std::string& map) const {
    return Must(Client::Connect({.server = address, .map = map}));
  }

  /// Makes it a proxy that cuts no stream of its own accord.
  void DropHealthChecks() {
    std::string config = Slurp(kProxyConfig);
    config.insert(config.find("default-server check"), "# ");
    Route("north a\nsouth b\n", a.files.Write("unchecked.cfg", config));
  }

  Client ConnectNorth(std::chrono::milliseconds keepalive) const {
    return Must(Client::Connect({.server = address, .map = "north", .keepalive = keepalive}));
  }

  Server a;
  Server b;
  std::string address;
  std::optional<Process> proxy;
};

TEST_F(Fleet, LongLivedStreamsPassThroughToTheServerInTheTable) {
  const Client north = Connect("north");
  Must(north.CreateMap());
  const Mirror mirror =
      Must(north.MirrorRegion({.region = Region{{0, 0}, {10, 10}}, .pooling = 4}, {.period = {}}));
  ScanStream stream = Must(north.OpenScanStream());
  // Each scan is answered on both streams before the next is sent, so nothing may be held back.
  for (const Scan& scan : OfficeDrive(40).scans) {
    Must(stream.Send(scan));
    Must(stream.Flush());
    Must(mirror.Await(scan.seq + 1, std::chrono::seconds(30)));
  }
  Push(Connect("south"), OfficeDrive(3000).scans);  // Megabytes on one stream.
  EXPECT_EQ(Must(a.Connect("north").Info()).scans, 40);
  EXPECT_EQ(Must(b.Connect("south").Info()).scans, 3000);
  EXPECT_FALSE(a.Connect("south").Info());
  EXPECT_TRUE(Fails(Client::Connect({.server = address, .map = "west"}), ErrorCode::kNotFound,
                    "its table"));
}

TEST_F(Fleet, OneServersDeathLeavesTheOthersMapsWorking) {
  const std::vector<Scan> scans = OfficeDrive(20).scans;
  const Client north = Connect("north");
  ScanStream stream = Must(north.OpenScanStream());
  Must(stream.Send(scans[0]));
  Must(stream.Flush());
  a.Stop(SIGKILL);
  for (const Scan& scan : scans) Must(stream.Send(scan));
  EXPECT_TRUE(Fails(north.QueryPoint({}), ErrorCode::kUnavailable, "cannot reach"));
  Push(Connect("south"), scans);
  const Grid south = Cells(Connect("south"));
  a.Start();
  Must(stream.Flush());
  EXPECT_TRUE(SameMap(Cells(north), south));
}

TEST_F(Fleet, HeartbeatsRevealAFrozenServerThroughAnyProxy) {
  DropHealthChecks();
  const Client north = ConnectNorth(std::chrono::milliseconds(500));
  ScanStream stream = Must(north.OpenScanStream());
  Must(stream.Send(Look(Room(), {}, 0)));
  Must(stream.Flush());
  const Mirror mirror = Must(north.MirrorRegion({.region = Region{{0, 0}, {1, 1}}}));
  kill(a.process().pid(), SIGSTOP);
  Must(stream.Send(Look(Room(), {}, 1)));
  EXPECT_TRUE(Eventually([&] { return mirror.trouble() && stream.stats().trouble; }));
  EXPECT_THAT(mirror.trouble().value_or(Error{}).message, testing::HasSubstr("silent"));
  kill(a.process().pid(), SIGCONT);
  Must(stream.Flush());
  Must(mirror.Await(2, std::chrono::seconds(30)));
  EXPECT_EQ(stream.stats().rejected, 0);
}

TEST_F(Fleet, TheProxyCutsTheStreamsOfAFrozenServer) {
  const Client north = ConnectNorth(std::chrono::hours(1));  // Leaves it to the proxy.
  Must(north.CreateMap());
  const Mirror mirror = Must(north.MirrorRegion({.region = Region{{0, 0}, {1, 1}}}));
  kill(a.process().pid(), SIGSTOP);
  EXPECT_TRUE(Eventually([&] { return mirror.trouble().has_value(); }));
  kill(a.process().pid(), SIGCONT);
  EXPECT_TRUE(Eventually([&] { return !mirror.trouble(); }));
}

TEST_F(Fleet, TheProxysOwnRepliesHaveAContentType) {
  Route("north paused\nsouth b\n");
  for (const std::string map : {"north", "west"}) {
    const Finished reply =
        Execute({"curl", "--silent", "--include", "--noproxy", "*", "--http2-prior-knowledge",
                 "--header", "warpmap-map: " + map, "http://" + address});
    EXPECT_THAT(reply.out, testing::HasSubstr("content-type: application/grpc")) << map;
  }
}

TEST(Library, LeavesNoLockOrderChecksInItsHost) {
  const Server server;
  const Client client = server.Connect();
  // With the checks on, the second order aborts the process.
  absl::Mutex first;
  absl::Mutex second;
  for (const auto& [outer, inner] : {std::pair(&first, &second), std::pair(&second, &first)}) {
    const absl::MutexLock outer_lock(outer);
    const absl::MutexLock inner_lock(inner);
  }
}

TEST_F(Fleet, AMapMovesByBackupAndRestoreWhileItsRobotDrives) {
  const std::vector<Scan> scans = OfficeDrive(600).scans;
  ScanStream stream = Must(Connect("north").OpenScanStream());
  size_t sent = 0;
  const auto drive_on = [&] {
    for (const size_t end = sent + 150; sent < end; ++sent) Must(stream.Send(scans[sent]));
  };
  drive_on();
  Must(stream.Flush());
  drive_on();
  Route("north paused\nsouth b\n");
  ASSERT_EQ(a.Cli({"backup", a.files / "north", "--map", "north"}).code, 0);
  drive_on();
  ASSERT_EQ(b.Cli({"restore", a.files / "north", "--map", "north"}).code, 0);
  Route("north b\nsouth b\n");
  Must(a.Connect("north").DeleteMap());
  drive_on();
  Must(stream.Flush());
  Push(a.Connect(), scans);
  EXPECT_TRUE(SameMap(Cells(b.Connect("north")), Cells(a.Connect())));
}

}  // namespace
}  // namespace warpmap::test
