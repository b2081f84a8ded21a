#include "tests/support/bulk.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

uint64_t FolderBytes(const std::string& folder) {
  uint64_t bytes = 0;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    std::error_code gone;
    if (const uint64_t size = entry.file_size(gone); !gone) bytes += size;
  }
  return bytes;
}

/// A map of 120 scans, the first 80 of them retired.
struct RetiredMap {
  explicit RetiredMap(const Words& flags = {}) : server(flags) {
    Push(client, drive.scans);
    cells = Cells(client);
    Must(client.RetireScans(40));
  }

  Server server;
  Client client = server.Connect();
  Drive drive = OfficeDrive(120);
  Grid cells;  ///< From before the retirement.
};

TEST(Retention, TheCommandChangesNeitherACellNorTheVersion) {
  const Server server;
  Push(server.Connect(), OfficeDrive(120).scans);
  const Grid before = Cells(server.Connect());
  EXPECT_THAT(server.Cli({"retire", "--keep", "40"}).out,
              testing::AllOf(testing::HasSubstr(": 40 scans"),
                             testing::HasSubstr("version 120; 80 more are retired")));
  EXPECT_TRUE(SameMap(Cells(server.Connect()), before));
  std::vector<uint64_t> seqs;
  Must(server.Connect().VisitPoses(
      [&](const Scan& scan) { return seqs.push_back(scan.seq), Status(); }));
  ASSERT_EQ(seqs.size(), 40);
  EXPECT_EQ(seqs.front(), 80);
}

TEST(Retention, TheBaseAloneGivesTheSameMapAfterAKillARebuildAndABackup) {
  for (const char* method : {"robust", "wgpom"}) {
    RetiredMap map({"--method", method, "--resolution", "0.3"});
    map.server.Stop(SIGKILL);  // So that no snapshot stands in for the base.
    map.server.Start();
    const Client client = map.server.Connect();
    EXPECT_TRUE(SameMap(Cells(client), map.cells));
    Must(client.RebuildMap({}));
    EXPECT_TRUE(SameMap(Cells(client), map.cells));
    Must(client.Backup(map.server.files / "b"));
    const Client copy = map.server.Connect("copy");
    EXPECT_EQ(Must(copy.Restore(map.server.files / "b")).retired_scans, 80);
    EXPECT_TRUE(SameMap(Cells(copy), map.cells));
    EXPECT_EQ(Push(copy, map.drive.scans)[5].outcome, ScanOutcome::kDuplicate);
  }
}

TEST(Retention, CorrectedPosesAndHeightsAreBakedInAndLaterEditsStayExact) {
  Server server;
  Drive drive = OfficeDrive(90);
  for (Scan& scan : drive.scans) {
    if (scan.seq % 3 > 0) scan.height = 0.5 * static_cast<double>(scan.seq % 3);
  }
  for (const char* map : {"default", "whole"}) {
    Push(server.Connect(map), drive.scans);
    Must(server.Connect(map).CorrectPoses(std::span(drive.corrections).first(20)));
  }
  Must(server.Connect().RetireScans(60));
  Must(server.Connect().RetireScans(30));
  server.Stop(SIGKILL);
  server.Start();
  for (const char* map : {"default", "whole"}) {
    Must(server.Connect(map).CorrectPoses(std::span(drive.corrections).subspan(60, 3)));
    Must(server.Connect(map).RemoveScans({{{"robot", 70}}}));
  }
  EXPECT_TRUE(SameMap(Cells(server.Connect()), Cells(server.Connect("whole"))));
}

TEST(Retention, AResentScanIsADuplicateAndOneThatNeverCameIsNew) {
  const Server server;
  const Client client = server.Connect();
  const std::vector<Scan> scans = OfficeDrive(20).scans;
  Push(client, std::span(scans).subspan(11));
  Push(client, std::span(scans).first(10));
  Must(client.RetireScans(0));
  EXPECT_EQ(Must(client.NextSeq("robot")), 20);
  for (const ScanAck& ack : Push(client, scans)) {
    EXPECT_EQ(ack.outcome, ack.seq == 10 ? ScanOutcome::kAccepted : ScanOutcome::kDuplicate);
  }
  EXPECT_EQ(Must(client.RetireScans(0)).retired_scans, 20);
  Scan rebooted = scans[0];
  rebooted.stamp += 1000;
  EXPECT_EQ(Push(client, {&rebooted, 1})[0].reason, RejectReason::kNameConflict);
}

TEST(Retention, OtherScansUnderRetiredNamesConflictWhateverTheirStamps) {
  for (const bool stamped : {false, true}) {
    Server server;
    std::vector<Scan> first = OfficeDrive(20).scans;
    std::vector<Scan> other = OfficeDrive(20, "robot", 2).scans;
    // No stamps, or a clock that starts again from the same time.
    for (size_t i = 0; i < first.size(); ++i)
      first[i].stamp = other[i].stamp = stamped ? static_cast<double>(i) : 0;
    other[7].ranges = first[7].ranges;
    Push(server.Connect(), first);
    Must(server.Connect().RetireScans(10));
    Must(server.Connect().RetireScans(0));
    Must(server.Connect().Backup(server.files / "b"));
    Must(server.Connect("copy").Restore(server.files / "b"));
    server.Stop(SIGKILL);
    server.Start();
    for (const char* map : {"default", "copy"}) {
      for (const ScanAck& ack : Push(server.Connect(map), other))
        EXPECT_EQ(ack.reason, RejectReason::kNameConflict) << ack.seq;
      for (const ScanAck& ack : Push(server.Connect(map), first))
        EXPECT_EQ(ack.outcome, ScanOutcome::kDuplicate) << ack.seq;
    }
    EXPECT_EQ(server.Cli({"replay", server.files.Write("s", JsonLines(other))}).code, 1);
  }
}

TEST(Retention, ACorrectedOrAlignedScanIsKnownAsSentAndAsExported) {
  const Server server;
  const Client client = server.Connect();
  const Drive drive = OfficeDrive(30);
  Push(client, drive.scans);
  Must(client.Align());
  Must(client.CorrectPoses(std::span(drive.corrections).first(10)));
  std::vector<Scan> known = drive.scans;
  Must(client.VisitScans([&](const Scan& scan) { return known.push_back(scan), Status(); }));
  Must(client.RetireScans(0));
  for (const ScanAck& ack : Push(client, known)) EXPECT_EQ(ack.outcome, ScanOutcome::kDuplicate);
}

TEST(Retention, FingerprintsAreBoundedAndAScanWithoutOneOrAStampIsNeverCalledADuplicate) {
  const Server server;
  // One in each block of 256 seqs, of which the lowest and highest 128 are kept.
  std::vector<Scan> scans(300, Look(Room(), {}));
  for (size_t i = 0; i < scans.size(); ++i) {
    scans[i].seq = 256 * i;
    scans[i].stamp = static_cast<double>(i % 2);
  }
  Push(server.Connect(), scans);
  Must(server.Connect().RetireScans(0));
  const std::vector<ScanAck> acks = Push(server.Connect(), scans);
  for (size_t i = 0; i < scans.size(); ++i) {
    const bool is_known = i < 128 || i >= 300 - 128 || scans[i].stamp != 0;
    EXPECT_EQ(acks[i].outcome, is_known ? ScanOutcome::kDuplicate : ScanOutcome::kRejected) << i;
  }
  EXPECT_THAT(acks[150].message, testing::HasSubstr("cannot tell"));
}

TEST(Retention, CorrectingOrRemovingARetiredScanIsRefusedWhole) {
  const RetiredMap map;
  const auto refused = [](const Result<EditSummary>& result, std::string_view words) {
    return Fails(result, ErrorCode::kFailedPrecondition, words);
  };
  const std::array corrections = {map.drive.corrections[80], map.drive.corrections[79]};
  EXPECT_TRUE(refused(map.client.CorrectPoses(corrections),
                      "scan 79 of source \"robot\" has been retired"));
  EXPECT_TRUE(refused(map.client.RemoveScans({{{"robot", 100}, {"robot", 0}}}), "been retired"));
  EXPECT_TRUE(refused(map.client.RemoveScans({.sources = {"robot"}}), "by their seqs"));
  EXPECT_TRUE(Fails(map.client.RemoveScans({{{"robot", 120}}}), ErrorCode::kNotFound, "no scan"));
  EXPECT_EQ(Must(map.client.Info()).version, 120);
  EXPECT_TRUE(SameMap(Cells(map.client), map.cells));
}

TEST(Retention, ARebuildAtAnotherResolutionKeepsEveryObstacleAndCanBeUndone) {
  const RetiredMap map;
  Must(map.client.RetireScans(0));
  for (const char* resolution : {"0.05", "0.2"}) {
    Must(map.client.RebuildMap({{"resolution", resolution}}));
    const Grid rebuilt = Cells(map.client);
    size_t obstacles = 0;
    for (size_t i = 0; i < map.cells.cells.size(); ++i) {
      const Occupancy& old = map.cells.cells[i];
      if (!old.observed) continue;
      const size_t width = map.cells.frame.width;
      const Occupancy now = rebuilt.Lookup(map.cells.frame.Centre(i % width, i / width));
      ASSERT_TRUE(now.observed);
      ASSERT_TRUE(rebuilt.frame.resolution < 0.1 ? now.mean == old.mean : now.mean >= old.mean);
      obstacles += old.mean > 0 ? 1 : 0;
    }
    EXPECT_GT(obstacles, 100);
  }
  Must(map.client.RebuildMap({{"resolution", "0.1"}}));
  EXPECT_TRUE(SameMap(Cells(map.client), map.cells));
}

TEST(Retention, ItGoesOnAfterARebuildAtOtherSettings) {
  for (const SettingValues& changes :
       {SettingValues{{"resolution", "0.25"}}, {{"resolution", "0.3"}, {"method", "wgpom"}}}) {
    RetiredMap map;
    Must(map.client.RebuildMap(changes));
    const Grid rebuilt = Cells(map.client);
    Must(map.client.RetireScans(10));
    map.server.Stop(SIGKILL);
    map.server.Start();
    EXPECT_TRUE(SameMap(Cells(map.server.Connect()), rebuilt));
  }
}

TEST(Retention, WithMaxScansTheFolderStopsGrowingAndByDefaultNothingGoes) {
  WARPMAP_REQUIRE_SQLITE();
  const Server server({"--resolution", "0.4"});
  const Client bounded = server.Connect("bounded");
  Must(bounded.CreateMap({{"retention.max_scans", "100"}}));
  std::vector<Scan> lap = Bulky(OfficeDrive(300).scans, 6);
  std::vector<uint64_t> sizes;
  for (int round = 0; round < 8; ++round) {
    Push(server.Connect(), lap);
    Push(bounded, lap);
    ASSERT_TRUE(Eventually([&] { return Must(bounded.Info()).scans <= 110; }));
    Must(bounded.RetireScans(110));  // Retires none, but waits until the space is given back.
    sizes.push_back(FolderBytes(server.data() + "/maps/bounded"));
    for (Scan& scan : lap) scan.seq += lap.size();
  }
  // Six more laps are 7 MB of scans. What varies is the reserve, and unused pages.
  EXPECT_LT(sizes.back(), sizes[1] + 1'500'000);
  EXPECT_GE(Must(bounded.Info()).scans, 100);
  EXPECT_EQ(Must(server.Connect().Info()).scans, 2400);
  EXPECT_GT(FolderBytes(server.data() + "/maps/default"), 2400 * 4000);
  EXPECT_TRUE(SameMap(Cells(bounded), Cells(server.Connect())));
}

TEST(Retention, AFloodOfScansThatMustWaitForItGivesTheSameMap) {
  Server server({"--resolution", "0.4", "--set", "limits.queued_scans=64"});
  const std::vector<Scan> scans = Bulky(OfficeDrive(1000).scans, 20);
  Push(server.Connect(), scans);
  Must(server.Connect("bounded").CreateMap({{"retention.max_scans", "20"}}));
  Push(server.Connect("bounded"), scans);
  ASSERT_TRUE(Eventually([&] { return Must(server.Connect("bounded").Info()).scans <= 22; }));
  Must(server.Connect("bounded").RebuildMap({}));  // From the base.
  EXPECT_TRUE(SameMap(Cells(server.Connect("bounded")), Cells(server.Connect())));
}

TEST(Retention, ItCanBeTurnedOnForALiveMap) {
  const RetiredMap map;
  Must(map.client.RebuildMap({{"retention.max_scans", "10"}}));
  EXPECT_TRUE(Eventually([&] { return Must(map.client.Info()).retired_scans == 110; }));
  EXPECT_TRUE(SameMap(Cells(map.client), map.cells));
}

TEST(Retention, ABackupWithADamagedBaseIsRefused) {
  const RetiredMap map;
  Must(map.client.RetireScans(0));
  Must(map.client.Backup(map.server.files / "b"));
  const std::string whole = Slurp(map.server.files / "b");
  std::string flipped = whole;
  flipped[whole.size() / 2] ^= 1;
  for (const std::string& damaged : {flipped, whole.substr(0, whole.size() / 2)}) {
    EXPECT_TRUE(Fails(map.server.Connect("copy").Restore(map.server.files.Write("c", damaged)),
                      ErrorCode::kDataLoss, "the backup is damaged"));
  }
  EXPECT_EQ(Must(map.client.ListMaps()).size(), 1);
}

}  // namespace
}  // namespace warpmap::test
