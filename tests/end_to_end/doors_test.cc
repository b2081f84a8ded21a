// From drifting odometry to a map that a robot can drive by.

#include "client/formats/map_import.h"
#include "tests/end_to_end/aligning.h"
#include "tests/support/rooms.h"

namespace warpmap::test {
namespace {

/// Whether a disc that moves along a line touches only cells that Nav2 loads as free.
bool IsFreeInExport(const PriorMap& map, const Path& line, double radius) {
  for (int step = 0; step <= 200; ++step) {
    const double x = std::lerp(line[0].x, line[1].x, step / 200.0) - map.origin.x;
    const double y = std::lerp(line[0].y, line[1].y, step / 200.0) - map.origin.y;
    const auto cell_at = [&](double metres) { return static_cast<int>(metres / map.resolution); };
    const auto distance = [&](double metres, int cell) {
      return std::max(std::abs(metres - (cell + 0.5) * map.resolution) - map.resolution / 2, 0.0);
    };
    for (int row = cell_at(y - radius); row <= cell_at(y + radius); ++row) {
      for (int column = cell_at(x - radius); column <= cell_at(x + radius); ++column) {
        if (std::hypot(distance(x, column), distance(y, row)) <= radius &&
            map.cells.at(row * map.width + column) != 0) {
          return false;
        }
      }
    }
  }
  return true;
}

TEST(Doors, AfterAligningEachOf80CentimetresLetsARobotOf66Through) {
  for (const uint64_t seed : {1, 2, 3}) {
    SCOPED_TRACE(seed);
    const RowOfRooms rooms(std::vector(6, 0.8), 0.23 * static_cast<double>(seed));
    const Server server({"--resolution", "0.05"});
    const Client client = server.Connect();
    Push(client, rooms.Survey(seed, {0.03, 0.025, 0.012}));
    // The doors that a disc passes, in `check` and in the export. The aligned map may lie a little
    // beside the true one.
    const auto count_open = [&](double radius) {
      EXPECT_EQ(server.Cli({"export", server.files / "map.yaml"}).code, 0);
      const PriorMap exported = Must(formats::ReadRosMap(server.files / "map.yaml", [](auto&) {}));
      std::pair<int, int> open;
      for (const Pose& door : rooms.Doors()) {
        std::vector<Path> ways;
        for (int aside = -25; aside <= 25; ++aside)
          ways.push_back(
              {Transform(door, {-1, aside / 100.0}), Transform(door, {1, aside / 100.0})});
        open.first += std::ranges::any_of(Must(client.CheckPaths(ways, {.radius = radius})).checks,
                                          &PathCheck::safe)
                          ? 1
                          : 0;
        open.second +=
            std::ranges::any_of(
                ways, [&](const Path& way) { return IsFreeInExport(exported, way, radius); })
                ? 1
                : 0;
      }
      return open;
    };
    EXPECT_LT(count_open(0.33).first, 6) << "the drift must matter";
    Must(client.Align());
    EXPECT_EQ(count_open(0.33), std::pair(6, 6));
    EXPECT_EQ(count_open(0.43), std::pair(0, 0));
  }
}

}  // namespace
}  // namespace warpmap::test
