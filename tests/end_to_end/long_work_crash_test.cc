#include <warpmap/prior_map.h>

#include "client/formats/recording.h"
#include "common/support/sqlite.h"
#include "tests/end_to_end/saboteur.h"

namespace warpmap::test {
namespace {

class LongWorkCrash : public testing::TestWithParam<Mishap> {};

INSTANTIATE_TEST_SUITE_P(Seeded, LongWorkCrash, testing::Values(Mishap::kKill, Mishap::kPowerCut),
                         NameOfMishap);

TEST_P(LongWorkCrash, TheMigrationFromFormatOneIsWholeOrUndone) {
  WARPMAP_REQUIRE_SQLITE();
  const std::string fixture = WARPMAP_SOURCE_DIR "/tests/fixtures/format-1/";
  std::vector<Scan> scans = Must(formats::LoadScans(fixture + "stored.jsonl"));
  const std::string lines_before = JsonLines(scans);
  scans[3].pose.x += 1;
  const auto correct = [&](const Client& client) {
    return StatusOf(client.CorrectPoses(std::array{Correction{"sim", 3, scans[3].pose}}));
  };
  CrashingServer server(GetParam(), {"--set", "snapshot_interval=0.001"});
  Saboteur saboteur(server);
  server.StartOver(fixture + "data");
  const Grid before = Cells(server.Connect());
  saboteur.Rehearse(correct);
  const Grid after = Cells(server.Connect());
  ASSERT_FALSE(SameMap(before, after));

  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    server.StartOver(fixture + "data");
    saboteur.Interrupt(correct);
    const Client client = server.Connect();
    const bool happened = JournalLines(client) != lines_before;
    saboteur.Observe(happened);
    ASSERT_TRUE(SameMap(Cells(client), happened ? after : before));
    // While it is undone, the release that wrote the journal can still read it.
    sqlite::Database journal = Must(sqlite::Database::Open(
        server.data() + "/maps/default/journal.db", sqlite::Database::Mode::kReadOnly));
    EXPECT_EQ(Must(journal.Integer("PRAGMA user_version")) > 1, happened);
    if (!happened) Must(correct(client));
    EXPECT_EQ(JournalLines(client), JsonLines(scans));
    ASSERT_TRUE(SameMap(Cells(client), after));
  }
}

TEST_P(LongWorkCrash, RetiringOnCommandIsWholeOrUndone) {
  constexpr size_t kKeep = 10;
  constexpr size_t kStep = 40;
  const std::vector<Scan> scans = OfficeDrive(kStep * (kCrashesPerTest + 1)).scans;
  const auto retire = [&](const Client& client) { return StatusOf(client.RetireScans(kKeep)); };
  CrashingServer server(GetParam(), kRestlessSnapshots);
  Saboteur saboteur(server);
  Push(server.Connect(), std::span(scans).first(kStep));
  saboteur.Rehearse(retire);

  for (size_t sent = 2 * kStep; sent <= scans.size(); sent += kStep) {
    Push(server.Connect(), std::span(scans).subspan(sent - kStep, kStep));
    const Grid before = Cells(server.Connect());
    const uint64_t retired_before = Must(server.Connect().Info()).retired_scans;
    saboteur.Interrupt(retire);
    const Client client = server.Connect();
    const MapInfo info = Must(client.Info());
    saboteur.Observe(info.retired_scans != retired_before);
    ASSERT_THAT(info.retired_scans, testing::AnyOf(retired_before, sent - kKeep));
    EXPECT_EQ(info.version, sent);
    EXPECT_EQ(JournalLines(client),
              JsonLines(std::span(scans).first(sent).subspan(info.retired_scans)));
    ASSERT_TRUE(SameMap(Cells(client), before));
  }
  for (const ScanAck& ack : Push(server.Connect(), scans)) {
    ASSERT_EQ(ack.outcome, ScanOutcome::kDuplicate) << ack.seq;
  }
  EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), Undisturbed(scans)));
}

TEST_P(LongWorkCrash, RetentionDuringIngestLosesNothing) {
  CrashingServer server(GetParam(), kRestlessSnapshots + Words{"--set", "retention.max_scans=8"});
  IngestThroughCrashes(server, kCrashesPerTest, [&](Random&) {
    server.Crash();
    server.Boot();
  });
  const Grid before = Cells(server.Connect());
  ASSERT_TRUE(Eventually([&] { return Must(server.Connect().Info()).retired_scans > 0; }));
  EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), before));
}

TEST_P(LongWorkCrash, AnImportIsWholeOrUndone) {
  // Wide enough for several sectors, with free, occupied and unknown cells in each.
  PriorMap prior;
  prior.resolution = 0.2;
  prior.width = 300;
  prior.height = 200;
  prior.weight = 20;
  constexpr std::array<int8_t, 7> kStripes = {0, 0, 0, 100, -1, -1, 0};
  for (size_t i = 0; i < prior.width * prior.height; ++i) {
    prior.cells.push_back(kStripes[i % kStripes.size()]);
  }
  const auto import = [&](const Client& client) { return StatusOf(client.Import(prior)); };
  CrashingServer server(GetParam(), kRestlessSnapshots);
  Saboteur saboteur(server);
  const uint64_t empty_version = Must(server.Connect().Info()).version;
  saboteur.Rehearse(import);
  const Grid whole = Cells(server.Connect());

  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    server.StartOver();
    saboteur.Interrupt(import);
    const Client client = server.Connect();
    const MapInfo info = Must(client.Info());
    const bool happened = info.tiles > 0;
    saboteur.Observe(happened);
    EXPECT_EQ(info.version != empty_version, happened);
    if (!happened) Must(import(client));
    ASSERT_TRUE(SameMap(Cells(client), whole));
  }
  EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), whole));
}

/// A map with enough scans for work on all of them to be long, and a robot that adds more.
class BusyMap {
 public:
  BusyMap(Mishap mishap, size_t old_scans, size_t beams)
      : scans(OfficeDrive(old_scans + 5 * kCrashesPerTest).scans),
        sent(old_scans),
        server(mishap, kRestlessSnapshots) {
    for (Scan& scan : scans) scan.ranges.resize(beams);
    Push(server.Connect(), std::span(scans).first(sent));
  }

  /// Afterwards the robot resends only what was not acknowledged, so a lost scan stays missing.
  void InterruptAmidScans(const Saboteur::Work& work) {
    ScanStream stream = Must(server.Connect().OpenScanStream());
    saboteur.Interrupt(work, [&] { Must(stream.Send(scans.at(sent++))); });
    Push(server.Connect(), stream.Close());
  }

  std::vector<Scan> scans;
  size_t sent;
  CrashingServer server;
  Saboteur saboteur{server};
};

TEST_P(LongWorkCrash, ARebuildAmidScansIsWholeOrUndone) {
  BusyMap map(GetParam(), 300, 180);
  std::string memory = "20";
  std::string other_memory = "200";
  map.saboteur.Rehearse([&](const Client& client) {
    return StatusOf(client.RebuildMap({{"robust.memory", memory}}));
  });
  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    map.InterruptAmidScans([&](const Client& client) {
      return StatusOf(client.RebuildMap({{"robust.memory", other_memory}}));
    });
    const Client client = map.server.Connect();
    const bool happened = Must(client.Info()).settings.at("robust.memory") == other_memory;
    map.saboteur.Observe(happened);
    if (happened) std::swap(memory, other_memory);
    const auto scans = std::span(map.scans).first(map.sent);
    ASSERT_EQ(JournalLines(client), JsonLines(scans));
    ASSERT_TRUE(SameMap(Cells(client), Undisturbed(scans, {"--set", "robust.memory=" + memory})));
  }
}

/// Each round moves the `count` scans from `first(round)` on.
void CorrectThroughCrashes(BusyMap& map, size_t count, const std::function<size_t(size_t)>& first) {
  std::vector<Scan> moved;
  const auto plan = [&](size_t round) {
    moved = map.scans;
    std::vector<Correction> corrections;
    for (Scan& scan : std::span(moved).subspan(first(round), count)) {
      scan.pose.x += 0.13;
      corrections.push_back({scan.source, scan.seq, scan.pose});
    }
    return
        [corrections](const Client& client) { return StatusOf(client.CorrectPoses(corrections)); };
  };
  map.saboteur.Rehearse(plan(0));
  map.scans = moved;
  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    map.InterruptAmidScans(plan(round));
    const Client client = map.server.Connect();
    const std::string lines = JournalLines(client);
    const bool happened = lines == JsonLines(std::span(moved).first(map.sent));
    map.saboteur.Observe(happened);
    if (happened) map.scans = moved;
    const auto scans = std::span(map.scans).first(map.sent);
    ASSERT_TRUE(happened || lines == JsonLines(scans)) << "the journal is in neither state";
    ASSERT_TRUE(SameMap(Cells(client), Undisturbed(scans)));
  }
}

TEST_P(LongWorkCrash, ALargeCorrectionAmidScansIsWholeOrUndone) {
  BusyMap map(GetParam(), 300, 180);
  CorrectThroughCrashes(map, 300, [](size_t) { return 0; });
}

// From 4,096 scans on, the snapshot holds a checkpoint, which outlives only edits of later scans.
TEST_P(LongWorkCrash, ACorrectionOnEitherSideOfTheSnapshotIsWholeOrUndone) {
  BusyMap map(GetParam(), 4200, 8);
  CorrectThroughCrashes(map, 20, [](size_t round) { return round % 2 == 0 ? 3400 : 4100; });
}

}  // namespace
}  // namespace warpmap::test
