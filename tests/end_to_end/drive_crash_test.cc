// Holding, joining and placing, through kills and power cuts.

#include "client/formats/recording.h"
#include "common/support/sqlite.h"
#include "tests/end_to_end/drives.h"
#include "tests/end_to_end/saboteur.h"

namespace warpmap::test {
namespace {

class DriveCrash : public testing::TestWithParam<Mishap> {
 protected:
  DriveCrash() { Push(server.Connect(), survey.scans); }

  /// Each round brings a held drive, and crashes the server while `work` puts it into the map.
  void ExpectWholeOrUndone(const Saboteur::Work& work) {
    const Grid before = Cells(server.Connect());
    Push(server.Connect(), lost.scans);
    Saboteur saboteur(server);
    saboteur.Rehearse(work);
    const Grid after = Cells(server.Connect());
    ASSERT_FALSE(SameMap(before, after));

    for (size_t round = 0; round < kCrashesPerTest; ++round) {
      Must(server.Connect().RemoveScans({.sources = {"robot"}}));
      ASSERT_EQ(CountHeld(Push(server.Connect(), lost.scans)), lost.scans.size());
      saboteur.Interrupt(work);
      const MapInfo info = Must(server.Connect().Info());
      const bool happened = info.unplaced_drives.empty();
      saboteur.Observe(happened);
      EXPECT_EQ(info.held_scans, happened ? 0 : lost.scans.size());
      ASSERT_TRUE(SameMap(Cells(server.Connect()), happened ? after : before));
      ASSERT_TRUE(SameMap(CellsWithoutSnapshot(server), happened ? after : before));
    }
  }

  CrashingServer server{GetParam(), {"--set", "snapshot_interval=0.001"}};
  sim::World world = OfficeFromItsDock();
  Outing survey = Survey(world, {"survey", 0, 130});
  Outing lost = OnOdometry(world, {"robot", 75, 30, 2});
};

INSTANTIATE_TEST_SUITE_P(Seeded, DriveCrash, testing::Values(Mishap::kKill, Mishap::kPowerCut),
                         NameOfMishap);

TEST_P(DriveCrash, JoiningIsWholeOrUndone) {
  ExpectWholeOrUndone([](const Client& client) {
    return StatusOf(client.Align({{{"survey", PoseErrorKind::kPinned}}}));
  });
}

TEST_P(DriveCrash, PlacingIsWholeOrUndone) {
  ExpectWholeOrUndone(
      [&](const Client& client) { return StatusOf(client.PlaceDrive("robot", lost.truth[0])); });
}

TEST_P(DriveCrash, EveryDecisionOnArrivalIsThatOfAnUndisturbedServer) {
  // One is held at once, one only once it reaches the map, and one is held and then released.
  const sim::World hall{{{sim::Box({-3, -2.2}, {40, 1.8}).corners, true}}, {{0, 0}, {36, 0}}};
  const Outing late = OnOdometry(hall, {"late", 0, 64}, {7, -26, 1.4});
  Outing hemmed = Survey(world, {"hemmed", 2, 26, 2});
  for (size_t i = 0; i < 3; ++i) HemIn(hemmed.scans[i]);
  std::vector<Scan> scans = lost.scans;
  for (const Outing* outing : {&std::as_const(hemmed), &late})
    scans.insert(scans.end(), outing->scans.begin(), outing->scans.end());

  Random random(1);
  for (size_t first = 0; first < scans.size(); first += 8) {
    const auto part = std::span(scans).subspan(first, 8);
    ScanStream stream = Must(server.Connect().OpenScanStream());
    for (const Scan& scan : part) Must(stream.Send(scan));
    WaitUpTo(25, random);
    server.Crash();
    const std::vector<Scan> unacknowledged = stream.Close();
    server.Boot();
    Push(server.Connect(), unacknowledged);
  }
  const Client client = server.Connect();
  EXPECT_TRUE(Eventually([&] { return Must(client.Info()).held_scans == 30 + 64; }));
  EXPECT_EQ(Must(client.Info()).scans, 130 + scans.size());
  const Server undisturbed;
  Push(undisturbed.Connect(), survey.scans);
  Push(undisturbed.Connect(), hemmed.scans);
  EXPECT_TRUE(Eventually([&] { return Must(undisturbed.Connect().Info()).held_scans == 0; }));
  EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), Cells(undisturbed.Connect())));
}

TEST_P(DriveCrash, TheMigrationFromFormatTwoIsWholeOrUndone) {
  WARPMAP_REQUIRE_SQLITE();
  const std::string fixture = WARPMAP_SOURCE_DIR "/tests/fixtures/format-2/";
  std::vector<Scan> scans = Must(formats::LoadScans(fixture + "stored.jsonl"));
  const std::string lines_before = JsonLines(scans);
  const Removal removal = {.scans = {{scans[3].source, scans[3].seq}}};
  scans.erase(scans.begin() + 3);
  const auto remove = [&](const Client& client) { return StatusOf(client.RemoveScans(removal)); };
  Saboteur saboteur(server);
  server.StartOver(fixture + "data");
  const Grid before = Cells(server.Connect());
  saboteur.Rehearse(remove);
  const Grid after = Cells(server.Connect());
  ASSERT_FALSE(SameMap(before, after));

  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    server.StartOver(fixture + "data");
    saboteur.Interrupt(remove);
    const bool happened = JournalLines(server.Connect()) != lines_before;
    saboteur.Observe(happened);
    ASSERT_TRUE(SameMap(Cells(server.Connect()), happened ? after : before));
    {
      sqlite::Database journal = Must(sqlite::Database::Open(
          server.data() + "/maps/default/journal.db", sqlite::Database::Mode::kReadOnly));
      EXPECT_EQ(Must(journal.Integer("PRAGMA user_version")), happened ? 3 : 2);
    }
    if (!happened) Must(remove(server.Connect()));
    ASSERT_TRUE(SameMap(CellsWithoutSnapshot(server), after));
    EXPECT_EQ(JournalLines(server.Connect()), JsonLines(scans));
  }
}

}  // namespace
}  // namespace warpmap::test
