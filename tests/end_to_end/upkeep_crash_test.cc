#include "tests/end_to_end/saboteur.h"
#include "tests/support/marks.h"

namespace warpmap::test {
namespace {

class UpkeepCrash : public testing::TestWithParam<Mishap> {};

INSTANTIATE_TEST_SUITE_P(Seeded, UpkeepCrash, testing::Values(Mishap::kKill, Mishap::kPowerCut),
                         NameOfMishap);

TEST_P(UpkeepCrash, AMarkAndItsRemovalAreWholeOrUndone) {
  CrashingServer server(GetParam(), kRestlessSnapshots);
  Push(server.Connect(), OfficeDrive(100).scans);
  const Grid plain = Cells(server.Connect());
  for (const MarkKind kind : {MarkKind::kWall, MarkKind::kForget}) {
    // Each round adds the mark if it is absent, and else removes it.
    const auto toggle = [&](const Client& client) {
      const Result<MarksAnswer> listed = client.ListMarks();
      if (!listed) return StatusOf(listed);
      return listed->marks.empty() ? StatusOf(client.AddMark(BoxMark(kind, {2, 2}, {20, 9})))
                                   : StatusOf(client.RemoveMark(listed->marks[0].id));
    };
    Saboteur saboteur(server);
    saboteur.Rehearse(toggle);
    const Grid marked = Cells(server.Connect());
    ASSERT_FALSE(SameMap(marked, plain));
    bool is_marked = true;
    for (size_t round = 0; round < kCrashesPerTest; ++round) {
      saboteur.Interrupt(toggle);
      const bool was_marked = std::exchange(is_marked, Must(server.Connect().Info()).marks > 0);
      saboteur.Observe(is_marked != was_marked);
      ASSERT_TRUE(SameMap(Cells(server.Connect()), is_marked ? marked : plain));
    }
    EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), is_marked ? marked : plain));
    if (is_marked) Must(toggle(server.Connect()));
  }
}

TEST_P(UpkeepCrash, AReplacementIsWholeOrUndone) {
  CrashingServer server(GetParam(), kRestlessSnapshots);
  std::array<Grid, 2> maps;
  for (size_t i = 0; i < maps.size(); ++i) {
    const Client client = server.Connect();
    Push(client, OfficeDrive(40 * (i + 1)).scans);
    Must(client.AddMark(BoxMark(i == 0 ? MarkKind::kForget : MarkKind::kWall, {2, 2}, {6, 9})));
    Must(client.Backup(server.files / std::to_string(i)));
    maps.at(i) = Cells(client);
  }
  size_t present = 1;
  const auto replace = [&](const Client& client) {
    return StatusOf(client.Replace(server.files / std::to_string(1 - present)));
  };
  Saboteur saboteur(server);
  saboteur.Rehearse(replace);
  present = 0;
  for (size_t round = 0; round < kCrashesPerTest; ++round) {
    const MapInfo before = Must(server.Connect().Info());
    saboteur.Interrupt(replace);
    const MapInfo after = Must(server.Connect().Info());
    const bool happened = after.identity != before.identity;
    saboteur.Observe(happened);
    if (happened) present = 1 - present;
    EXPECT_EQ(after.version > before.version, happened);
    EXPECT_EQ(after.marks, present + 1);
    ASSERT_TRUE(SameMap(Cells(server.Connect()), maps.at(present)));
  }
  EXPECT_TRUE(SameMap(CellsWithoutSnapshot(server), maps.at(present)));
}

}  // namespace
}  // namespace warpmap::test
