#include "tests/support/marks.h"
#include "server/grid/diff.h"
#include "server/grid/overlay.h"
#include "server/mapping/forgetting.h"
#include "tests/support/local_map.h"
#include "tests/support/outings.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

TEST(Overlay, EveryPointOfAThinSlantingWallIsOccupiedUnderEveryMethodsSoftness) {
  for (const char* softness : {"0.035", "1"}) {
    LocalMap map(SettingValues{{"softness", softness}});
    map.Add(Look(Room(), {}));
    CellMasks cells;
    AddPolygon(std::array<Point, 4>{{{1, -1}, {1.01, -1}, {2.01, 1}, {2, 1}}}, 0.1, cells);
    Overlay overlay;
    overlay.SetCells(cells, map.settings);
    map.tiles = overlay.PaintOver(map.tiles).value_or(TileMap());
    for (int step = 0; step <= 1000; ++step)
      ASSERT_GT(map.At(1 + step / 1000.0, -1 + step / 500.0).probability, 0.9999) << step;
    EXPECT_LT(map.At(1.25, 0).probability, 0.4);
    EXPECT_LT(map.At(1.75, 0).probability, 0.4);
  }
}

TEST(Overlay, FollowsChangesOfTheMapAndOfItsCellsAsAFreshOneWould) {
  LocalMap map;
  Overlay kept;
  Random random(1);
  CellMasks cells;
  for (const Scan& scan : Survey(OfficeFromItsDock(), {.count = 30}).scans) {
    if (scan.seq % 10 == 9) cells.clear();
    const Point corner = {random.Uniform(-3, 12), random.Uniform(-3, 3)};
    if (scan.seq % 3 == 0)
      AddPolygon(BoxMark({}, corner, {corner.x + 2, corner.y + 2}).polygon, 0.1, cells);
    if (scan.seq % 3 == 0 || cells.empty()) kept.SetCells(cells, map.settings);
    map.Add(scan);
    Overlay fresh;
    fresh.SetCells(cells, map.settings);
    const std::optional<TileMap> painted = kept.PaintOver(map.tiles);
    ASSERT_EQ(painted.has_value(), !cells.empty());
    const TileMap expected = fresh.PaintOver(map.tiles).value_or(map.tiles);
    ASSERT_EQ(painted.value_or(map.tiles).Differences(expected).size(), 0) << scan.seq;
  }
}

TEST(Forgetting, ClearsEveryHeightAndDoesNotDependOnTheBatches) {
  const auto evidence_of = [](const Mapper& mapper) {
    EvidenceList evidence;
    for (uint64_t i = 0; i < 5; ++i) {
      Scan scan = Look(Room(), {0.1 * static_cast<double>(i), 0, 0}, i);
      scan.height = i % 2 == 0 ? 0.2 : 1.2;
      auto next = i == 3 ? ExamineForgetting(BoxMark({}, {1.05, -5}, {6, 5}).polygon, 0.1)
                         : mapper.Examine(scan);
      next->drive = i + 1;
      evidence.push_back(std::move(next));
    }
    return evidence;
  };
  LocalMap stepwise;
  const auto mapper = MakeMapper(stepwise.settings);
  const EvidenceList evidence = evidence_of(*mapper);
  for (size_t i = 0; i < 4; ++i) FoldEvidence({&evidence[i], 1}, stepwise.tiles);
  EXPECT_EQ(stepwise.At(4.05, 0), Occupancy());
  EXPECT_EQ(stepwise.At(1.2, 0), Occupancy());
  EXPECT_LT(stepwise.At(0.9, 0).probability, 0.1);
  EXPECT_NEAR(stepwise.Cells().frame.Centre(stepwise.Cells().frame.width, 0).x, 1.65, 1e-9);
  FoldEvidence({&evidence[4], 1}, stepwise.tiles);

  TileMap at_once;
  FoldEvidence(evidence, at_once);
  EXPECT_EQ(at_once.Differences(stepwise.tiles).size(), 0);
  for (const TileKey key : at_once.Keys())
    ASSERT_EQ(at_once.Find(key)->first_drive, stepwise.tiles.Find(key)->first_drive);
  // As if the last scan were the first to see it.
  TileMap alone;
  FoldEvidence({&evidence[4], 1}, alone);
  EXPECT_EQ(at_once.Find({4, 0})->mean, alone.Find({4, 0})->mean);
  EXPECT_EQ(at_once.Find({4, 0})->first_drive, 5);
}

/// A lap of a world, with noise of this seed, and all poses off by `shift`.
LocalMap Lap(const sim::World& world, uint64_t seed, double shift, const char* resolution) {
  Outing lap = Survey(world, {.count = 130, .seed = seed});
  Random random(seed);
  for (Scan& scan : lap.scans) {
    scan.pose = {scan.pose.x + shift + random.Uniform(-0.03, 0.03),
                 scan.pose.y + shift + random.Uniform(-0.03, 0.03), scan.pose.yaw};
  }
  return LocalMap(SettingValues{{"resolution", resolution}}).Add(lap.scans);
}

TEST(Diff, ListsWhatHasAppearedOrGoneAndNoWallThatHasShiftedALittle) {
  const sim::World office = OfficeFromItsDock();
  sim::World before = office;
  sim::World after = office;
  before.solids.push_back(sim::Box({3, 0.3}, {3.6, 0.7}));
  after.solids.push_back(sim::Box({8, -0.7}, {8.8, -0.3}));
  const LocalMap earlier = Lap(before, 1, 0, "0.1");
  for (const char* resolution : {"0.05", "0.1"}) {
    const auto changes_in = [&](const LocalMap& map) {
      return Must(FindChanges({map.tiles, map.settings}, {earlier.tiles, earlier.settings}, {},
                              [] { return Status(); }));
    };
    EXPECT_EQ(changes_in(Lap(before, 2, 0.07, resolution)).size(), 0);
    const std::vector<MapChange> changes = changes_in(Lap(after, 2, 0.07, resolution));
    ASSERT_EQ(changes.size(), 2) << resolution;
    for (const auto& [box, has_appeared] : changes) {
      EXPECT_NEAR(box.min.x, has_appeared ? 8.07 : 3, 0.2);
      EXPECT_NEAR(box.max.x, has_appeared ? 8.87 : 3.6, 0.2);
      EXPECT_NEAR((box.min.y + box.max.y) / 2, has_appeared ? -0.43 : 0.5, 0.2);
    }
    EXPECT_NE(changes[0].has_appeared, changes[1].has_appeared);
  }
}

}  // namespace
}  // namespace warpmap::test
