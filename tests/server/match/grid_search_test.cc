#include "server/match/grid_search.h"

#include <numbers>

#include "common/support/random.h"
#include "server/match/grid_fit.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

using match::CellGrid;

void SetCell(CellGrid& grid, int64_t column, int64_t row, int value) {
  grid.ChunkAt(CellGrid::KeyOf(column, row))[CellGrid::PlaceInChunk(column, row)] =
      static_cast<int8_t>(value);
}

/// Squares of 0.2 m, each a wall, free or unknown, over the edges of chunks and of blocks.
struct RandomSquares {
  static constexpr int kFirst = -30;
  static constexpr int kEnd = 40;

  explicit RandomSquares(Random& random) {
    for (int y = kFirst; y < kEnd; ++y) {
      for (int x = kFirst; x < kEnd; ++x) {
        const double draw = random.Uniform();
        const int value = draw < 0.06 ? 100 : draw < 0.9 ? -100 : 0;
        values[{x, y}] = value;
        for (int i = 0; i < 4; ++i) SetCell(grid, 2 * x + i % 2, 2 * y + i / 2, value);
      }
    }
  }

  int At(int x, int y) const { return values.contains({x, y}) ? values.at({x, y}) : 0; }

  /// As GridPeak defines it.
  double Score(int x, int y, double yaw, std::span<const Point> probes) const {
    double sum = 0;
    for (const Point& probe : probes) {
      const Point at = Transform({0, 0, yaw}, {probe.x / 0.2, probe.y / 0.2});
      const int column = x + static_cast<int>(std::lrint(at.x));
      const int row = y + static_cast<int>(std::lrint(at.y));
      const bool is_beside = std::max({At(column - 1, row), At(column + 1, row),
                                       At(column, row - 1), At(column, row + 1)}) > 0;
      sum += At(column, row) > 0 ? 1 : is_beside ? 0.5 : At(column, row) < 0 ? -0.5 : 0;
    }
    return sum / static_cast<double>(probes.size());
  }

  std::map<std::pair<int, int>, int> values;
  CellGrid grid;
};

TEST(GridSearch, FindsWhatBruteForceDoes) {
  for (uint64_t seed = 1; seed <= 5; ++seed) {
    Random random(seed);
    const RandomSquares squares(random);
    std::vector<Point> probes(8);
    for (Point& probe : probes) probe = {random.Uniform(-2, 2), random.Uniform(-2, 2)};
    const double yaw = random.Uniform(-3, 3);
    double best = -1;
    for (const auto& [place, value] : squares.values) {
      if (value < 0) best = std::max(best, squares.Score(place.first, place.second, yaw, probes));
    }

    match::SearchBudget budget;
    const auto at_one_yaw =
        Must(SearchGrid(squares.grid, probes, match::Window{{1, 1, yaw}, 8, 0}, budget));
    EXPECT_DOUBLE_EQ(at_one_yaw.peaks.at(0).score, best) << seed;

    const auto anywhere = Must(SearchGrid(squares.grid, probes, std::nullopt, budget));
    ASSERT_FALSE(anywhere.peaks.empty());
    for (const auto& [pose, score] : anywhere.peaks) {
      const auto x = static_cast<int>(std::floor(pose.x / 0.2));
      const auto y = static_cast<int>(std::floor(pose.y / 0.2));
      ASSERT_LT(squares.At(x, y), 0) << "a robot stands on free ground";
      ASSERT_DOUBLE_EQ(score, squares.Score(x, y, pose.yaw, probes));
      ASSERT_GE(score, anywhere.cut);
    }
  }
}

/// The room of Room(), with walls two cells thick around their true places.
CellGrid RoomCells() {
  CellGrid grid;
  for (int row = -31; row <= 30; ++row) {
    for (int column = -41; column <= 40; ++column) {
      const bool is_wall = row <= -30 || row >= 29 || column <= -40 || column >= 39;
      SetCell(grid, column, row, is_wall ? 100 : -100);
    }
  }
  return grid;
}

TEST(GridFit, MovesAScanOntoItsWalls) {
  const Pose truth = {1.23, -0.71, 0.4};
  const match::Sighting sighting(match::Outline(Look(Room(), truth)), {});
  const match::Belief fit =
      FitToGrid(RoomCells(), sighting, {{1.5, -0.5, 0.44}, match::Ignorance()}, 0.6);
  EXPECT_TRUE(match::Within(fit.pose, truth, 0.03, 0.005)) << match::Difference(fit.pose, truth);
  EXPECT_TRUE(match::IsFirm(fit.information));
}

TEST(GridFit, CountsHitsInFreeSpaceAndBeamsThroughWalls) {
  const match::Sighting sighting(match::Outline(Look(Room(), {})), {});
  const match::Agreement right = CompareWithGrid(RoomCells(), sighting, {});
  EXPECT_EQ(right.matched, right.total);

  // Moved 1 m along x, one wall of 6 m lies in free space, and the other and 2 m more of the 28 m
  // lie behind a wall.
  const match::Agreement moved = CompareWithGrid(RoomCells(), sighting, {1, 0, 0});
  EXPECT_NEAR(moved.Share(moved.intruding), 6.0 / 28, 0.04);
  EXPECT_NEAR(moved.Share(moved.seen_through), 7.0 / 28, 0.04);
  EXPECT_NEAR(moved.MatchedShare(), 14.0 / 28, 0.04);

  const match::Agreement unknown = CompareWithGrid(RoomCells(), sighting, {50, 0, 0});
  EXPECT_EQ(unknown.matched + unknown.conflicts(), 0);
}

}  // namespace
}  // namespace warpmap::test
