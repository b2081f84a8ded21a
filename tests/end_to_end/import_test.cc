#include <fmt/core.h>

#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

/// Room() in cells of 0.1 m, with walls of 0.2 m around it.
PriorMap RoomPrior(const std::vector<sim::Solid>& furniture = {}) {
  sim::World world = Room();
  world.solids.insert(world.solids.end(), furniture.begin(), furniture.end());
  const GridFrame frame = {0.1, -42, -32, 84, 64};
  PriorMap prior = {frame.resolution, {-4.2, -3.2, 0}, frame.width, frame.height};
  for (size_t i = 0; i < frame.width * frame.height; ++i) {
    prior.cells.push_back(world.IsSolid(frame.Centre(i % frame.width, i / frame.width)) ? 100 : 0);
  }
  return prior;
}

/// Writes a map_server map, and returns the path of its YAML.
std::string MapFiles(const Server& server, std::string_view keys, std::string_view picture) {
  server.files.Write("prior.pgm", picture);
  return server.files.Write(
      "prior.yaml",
      fmt::format("image: prior.pgm\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n{}\n",
                  keys));
}

/// '#' is occupied, '.' free, and ' ' unseen.
char Glyph(const Grid& grid, const Point& point) {
  const Occupancy cell = grid.Lookup(point);
  if (!cell.observed) return ' ';
  if (cell.probability > 0.99) return '#';
  return cell.probability < 0.01 ? '.' : '?';
}

TEST(Import, PixelsLandWhereTheOriginAndItsYawPutThem) {
  const Server server;
  for (const double yaw : {0.0, std::numbers::pi / 2, -2.5}) {
    const std::string yaml =
        MapFiles(server, fmt::format("resolution: 0.7\norigin: [10, -20, {}]", yaw),
                 "P2 3 2 255  0 254 205  254 254 0");
    ASSERT_EQ(server.Cli({"import", yaml}).code, 0);  // Each replaces the one before.
    const Grid grid = Cells(server.Connect());
    std::string drawn;
    for (const double v : {2.5, 1.5, 0.5, -0.5}) {
      for (const double u : {-0.5, 0.5, 1.5, 2.5, 3.5}) {
        drawn += Glyph(grid, {10 + 0.7 * (u * std::cos(yaw) - v * std::sin(yaw)),
                              -20 + 0.7 * (u * std::sin(yaw) + v * std::cos(yaw))});
      }
      drawn += '\n';
    }
    EXPECT_EQ(drawn, "     \n #.  \n ..# \n     \n") << yaw;
  }
}

TEST(Import, AtAnyResolutionAThinWallStaysClosedAndTheFloorHasNoHoles) {
  const Server server;
  constexpr double kYaw = 0.6;
  const auto turned = [&](double u, double v) {
    return Point{u * std::cos(kYaw) - v * std::sin(kYaw), u * std::sin(kYaw) + v * std::cos(kYaw)};
  };
  for (const double resolution : {0.02, 0.05, 0.1, 0.25}) {
    const auto side = static_cast<size_t>(std::lround(4 / resolution));
    PriorMap prior = {resolution, {0, 0, kYaw}, side, side, std::vector<int8_t>(side * side, 0)};
    for (size_t row = 0; row < side; ++row) prior.cells[row * side + side / 2] = 100;
    Must(server.Connect().Import(prior));
    std::vector<Path> across;
    std::vector<Path> beside;
    for (int i = 0; i < 100; ++i) {
      across.push_back({turned(1, 0.5 + 0.03 * i), turned(3, 0.5 + 0.03 * i)});
      beside.push_back({turned(0.3, 0.5 + 0.03 * i), turned(1.7, 0.5 + 0.03 * i)});
    }
    for (const PathCheck& check : Must(server.Connect().CheckPaths(across, {})).checks) {
      EXPECT_FALSE(check.safe) << resolution;
    }
    for (const PathCheck& check : Must(server.Connect().CheckPaths(beside, {})).checks) {
      EXPECT_TRUE(check.safe) << resolution;
    }
  }
}

TEST(Import, PercentagesBecomeProbabilities) {
  const Server server;
  const std::string yaml =
      MapFiles(server, "resolution: 1\norigin: [0, 0, 0]\nmode: raw", "P2 5 1 255  5 30 50 70 95");
  ASSERT_EQ(server.Cli({"import", yaml}).code, 0);
  double x = 0.5;
  for (const double expected : {0.05, 0.3, 0.5, 0.7, 0.95}) {
    EXPECT_NEAR(Must(server.Connect().QueryPoint({x++, 0.5})).probability, expected, 0.005);
  }
}

TEST(Import, AnExportedMapComesBackAsTheSamePicture) {
  const Server server;
  Must(server.Connect().Import(RoomPrior({sim::Box({1, 1}, {2, 1.5})})));
  ASSERT_EQ(server.Cli({"export", server.files / "out.yaml"}).code, 0);
  ASSERT_EQ(server.Cli({"import", server.files / "out.yaml", "--map", "again"}).code, 0);
  EXPECT_TRUE(SameMap(Cells(server.Connect("again")), Cells(server.Connect())));
}

TEST(Import, ScansOverruleItWhereTheWorldHasChangedAndSoonerIfItIsLight) {
  const Server server;
  sim::World now = Room();
  now.solids.push_back(sim::Box({-2.5, -0.5}, {-2.03, 0.5}));
  const auto scans_needed = [&](const std::string& map, double weight) {
    const Client client = server.Connect(map);
    PriorMap prior = RoomPrior({sim::Box({2, -0.2}, {2.2, 0.2})});
    prior.weight = weight;
    Must(client.Import(prior));
    const auto occupied = [&](double x) {
      return Must(client.QueryPoint({x, 0.05})).probability > 0.5;
    };
    uint64_t seq = 0;
    for (; seq < 100 && (occupied(2.05) || !occupied(-2.05)); ++seq) {
      const auto turn = static_cast<double>(seq);
      Push(client, std::array{Look(now, {std::cos(turn), std::sin(turn), turn}, seq)});
    }
    EXPECT_TRUE(occupied(-4.05));  // Also where the new box hides it.
    return seq;
  };
  const uint64_t light = scans_needed("light", 3);
  const uint64_t usual = scans_needed("usual", PriorMap().weight);
  const uint64_t heavy = scans_needed("heavy", 200);
  EXPECT_GT(light, 0);
  EXPECT_LT(light, usual);
  EXPECT_LT(usual, heavy);
  EXPECT_LT(heavy, 100);
}

TEST(Import, TheCommandTakesAWeight) {
  const Server server;
  const std::string yaml = MapFiles(server, "resolution: 1\norigin: [0, 0, 0]", "P2 1 1 255  0");
  ASSERT_EQ(server.Cli({"import", yaml, "--weight", "3"}).code, 0);
  // Against the prior's weight of 1.
  EXPECT_NEAR(Must(server.Connect().QueryPoint({0.5, 0.5})).mean, 3.0 / 4, 1e-4);
  EXPECT_NE(server.Cli({"import", yaml, "--weight", "0"}).code, 0);
}

TEST(Import, ItOutlivesEditsRebuildsAKillAndABackup) {
  Server server;
  const Client client = server.Connect();
  Must(client.Import(RoomPrior()));
  const Grid imported = Cells(client);
  Push(client, std::array{Look(Room(), {1, 1, 0})});
  EXPECT_FALSE(SameMap(Cells(client), imported));
  Must(client.RemoveScans({.sources = {"robot"}}));
  EXPECT_TRUE(SameMap(Cells(client), imported));
  Must(client.RebuildMap({{"resolution", "0.3"}}));
  server.Stop(SIGKILL);
  server.Start();
  Must(server.Connect().Backup(server.files / "b"));
  Must(server.Connect("copy").Restore(server.files / "b"));
  for (const char* map : {"default", "copy"}) {
    Must(server.Connect(map).RebuildMap({{"resolution", "0.1"}}));
    EXPECT_TRUE(SameMap(Cells(server.Connect(map)), imported));
  }
}

TEST(Import, AMalformedOrOversizedOneChangesNothing) {
  const Server server({"--set", "limits.max_map_megabytes=1"});
  const uint64_t version = Must(server.Connect().Import(RoomPrior())).version;
  const Grid before = Cells(server.Connect());
  for (const char* map : {"default", "new"}) {
    const auto import = [&](const PriorMap& prior) { return server.Connect(map).Import(prior); };
    EXPECT_TRUE(IsInvalid(import({0.1, {}, 2, 2, {0, 0, 0}}), "holds 3 cells"));
    EXPECT_TRUE(IsInvalid(import({0.1, {}, 1, 1, {0, 0}}), "holds 2 cells"));
    EXPECT_TRUE(IsInvalid(import({0.1, {}, 1, 1, {101}}), "a cell is 101"));
    EXPECT_TRUE(IsInvalid(import({NAN, {}, 1, 1, {0}}), "resolution"));
    EXPECT_TRUE(IsInvalid(import({0.1, {0, 0, NAN}, 1, 1, {0}}), "origin"));
    EXPECT_TRUE(IsInvalid(import({0.1, {}, 1, 1, {0}, -1}), "weight"));
    EXPECT_TRUE(IsInvalid(import({0.1, {}, 1ULL << 32U, 1ULL << 32U, {0}}), "must have from 1"));
    // One by its area, and a thin one by the tiles that it crosses.
    for (const PriorMap& huge : {PriorMap{100, {}, 1, 1, {0}},
                                 PriorMap{0.1, {}, 10'000, 1, std::vector<int8_t>(10'000, 0)}}) {
      EXPECT_TRUE(Fails(import(huge), ErrorCode::kResourceExhausted, "limits.max_map_megabytes"));
    }
    const Finished cut =
        server.Cli({"import", MapFiles(server, "resolution: 1\norigin: [0, 0, 0]", "P5 9 9 255 x"),
                    "--map", map});
    EXPECT_EQ(cut.code, 1);
    EXPECT_THAT(cut.err, testing::HasSubstr("prior.pgm: it ends before"));
  }
  EXPECT_EQ(Must(server.Connect().ListMaps()).size(), 1);
  EXPECT_EQ(Must(server.Connect().Info()).version, version);
  EXPECT_TRUE(SameMap(Cells(server.Connect()), before));
}

TEST(Import, AMapWithScansIsRefusedEvenIfTheyAreRetired) {
  const Server server;
  const Client client = server.Connect();
  Push(client, std::array{Look(Room(), {})});
  const Grid before = Cells(client);
  for (const uint64_t keep : {1, 0}) {
    Must(client.RetireScans(keep));
    EXPECT_TRUE(Fails(client.Import(RoomPrior()), ErrorCode::kFailedPrecondition, "has scans"));
  }
  EXPECT_TRUE(SameMap(Cells(client), before));
}

}  // namespace
}  // namespace warpmap::test
