#include <sstream>
#include <thread>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

/// The processor time that a process has had, in the kernel's ticks.
uint64_t BusyTicks(pid_t pid) {
  std::istringstream fields(Slurp("/proc/" + std::to_string(pid) + "/stat"));
  std::string field;
  for (int i = 0; i < 14; ++i) fields >> field;
  return std::stoull(field);
}

/// The map of these scans, which has never been edited.
Grid Unedited(const Server& server, std::span<const Scan> scans) {
  const Client client = server.Connect("unedited");
  Push(client, scans);
  Grid grid = Cells(client);
  Must(client.DeleteMap());
  return grid;
}

TEST(LongWork, ScansPassItAndChangesWhoseCallersHaveGoneAreDropped) {
  Server server({"--threads", "1", "--resolution", "0.5"});
  const Client client = server.Connect();
  const std::vector<Scan> scans = OfficeDrive(2001).scans;
  Push(client, std::span(scans).first(2000));
  const uint64_t idle = BusyTicks(server.process().pid());
  // Far more work than the test waits for.
  Process rebuild(server.CliCommand({"rebuild", "--method", "gek", "--resolution", "0.2"}));
  ASSERT_TRUE(Eventually([&] { return BusyTicks(server.process().pid()) > idle + 20; }));

  const Client hasty = Must(Client::Connect(
      {.server = server.address(), .long_timeout = std::chrono::milliseconds(300)}));
  EXPECT_TRUE(Fails(hasty.RemoveScans({.sources = {"robot"}}), ErrorCode::kDeadlineExceeded, ""));
  EXPECT_TRUE(Fails(hasty.RetireScans(0), ErrorCode::kDeadlineExceeded, ""));
  EXPECT_EQ(Push(client, std::span(scans).last(1))[0].outcome, ScanOutcome::kAccepted);
  ASSERT_TRUE(rebuild.Running());
  rebuild.Stop(SIGINT);

  Must(client.RetireScans(3000));  // Retires none, but waits for its turn.
  const Grid expected = Unedited(server, scans);
  const MapInfo info = Must(client.Info());
  EXPECT_EQ(info.method, "robust");
  EXPECT_EQ(info.scans, 2001);
  EXPECT_EQ(info.version, 2001);
  EXPECT_TRUE(SameMap(Cells(client), expected));
}

/// A map that is edited, beside the scans that it should then be the fold of.
struct EditedMap {
  explicit EditedMap(size_t count) : drive(OfficeDrive(count)) {}

  void Send(size_t count) {
    const auto next = std::span(drive.scans).subspan(sent, count);
    Push(server.Connect(), next);
    sent += count;
  }
  void Correct(size_t first, size_t count) {
    Must(server.Connect().CorrectPoses(std::span(drive.corrections).subspan(first, count)));
    std::copy_n(&drive.corrected[first], count, &drive.scans[first]);
  }
  void Remove(uint64_t first, size_t count) {
    Removal removal;
    for (uint64_t seq = first; seq < first + count; ++seq) {
      removal.scans.push_back({"robot", seq});
      drive.scans[seq].source.clear();
    }
    Must(server.Connect().RemoveScans(removal));
  }
  bool IsExact() const {
    std::vector<Scan> left;
    std::copy_if(drive.scans.data(), drive.scans.data() + sent, std::back_inserter(left),
                 [](const Scan& scan) { return !scan.source.empty(); });
    return SameMap(Cells(server.Connect()), Unedited(server, left));
  }

  Server server{{"--resolution", "0.5"}};
  Drive drive;
  size_t sent = 0;
};

// Checkpoints follow the 512th, the 1,024th and the 1,536th scan.
TEST(Checkpoints, EditsOnEitherSideOfThemEqualAFreshBuild) {
  EditedMap map(1700);
  map.Send(1200);
  for (const size_t seq : {1199, 1024, 1023, 512, 511}) map.Correct(seq, 1);
  EXPECT_TRUE(map.IsExact());
  // Each starts from a checkpoint that the one before has had to mend.
  map.Correct(3, 2);
  map.Correct(600, 300);
  map.Remove(1020, 10);
  map.Correct(1100, 2);
  EXPECT_TRUE(map.IsExact());
  map.Send(500);
  Must(map.server.Connect().RetireScans(600));
  map.Correct(1110, 1);
  map.Remove(1690, 10);
  map.Correct(1600, 1);
  EXPECT_TRUE(map.IsExact());
}

TEST(Checkpoints, EditsAmidArrivingScansAndAfterRestartsEqualAFreshBuild) {
  EditedMap map(1700);
  map.Send(1100);
  for (const int signal : {SIGTERM, SIGKILL}) {
    std::jthread robot([&] { map.Send(300); });
    for (const size_t seq : {1090, 700, 10, 1050}) map.Correct(seq + signal / 2, 1);
    robot.join();
    map.server.Stop(signal);
    map.server.Start();
    map.Correct(map.sent - 20, 2);
    EXPECT_TRUE(map.IsExact());
  }
}

}  // namespace
}  // namespace warpmap::test
