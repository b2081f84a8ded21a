#include <gmock/gmock.h>

#include "server/grid/region_query.h"
#include "tests/support/local_map.h"
#include "tests/support/scenes.h"

namespace warpmap::test {
namespace {

TEST(PointQuery, InterpolatesAcrossTileBordersAndSquashes) {
  const LocalMap map = LocalMap().Add(Look(Room(), {}));
  // The wall at x = -4 lies on a tile border, and so does y = 0.
  const Occupancy between = map.At(-4.025, 0.0);
  double mean = 0;
  double variance = 0;
  for (const auto& [x, share] : {std::pair{-4.05, 0.75}, std::pair{-3.95, 0.25}}) {
    for (const double y : {-0.05, 0.05}) {
      mean += share / 2 * map.At(x, y).mean;
      variance += share / 2 * map.At(x, y).variance;
    }
  }
  EXPECT_NEAR(between.mean, mean, 1e-5);
  EXPECT_NEAR(between.variance, variance, 1e-5);
  const double z = mean / std::sqrt(variance + map.settings.softness);
  EXPECT_NEAR(between.probability, (1 + std::erf(z / std::sqrt(2))) / 2, 1e-5);
  EXPECT_EQ(map.At(1e300, -1e300), Occupancy());
}

TEST(RegionQuery, EachCellIsTheWorstOfTheMapCellsInside) {
  const LocalMap map = LocalMap().Add(OfficeDrive(60).corrected);
  for (const int pooling : {1, 3, 8, 20}) {
    const auto query =
        Must(RegionQuery::Create(map.settings, Region{{-1.03, -2}, {14, 9.5}}, pooling));
    EXPECT_LE(query.frame().Origin().x, -1.03);
    size_t checked = 0;
    for (const GridFrame& piece : query.Pieces(map.tiles)) {
      const Grid grid = query.Read(map.tiles, piece);
      for (size_t i = 0; i < grid.cells.size(); ++i, ++checked) {
        const Point centre = piece.Centre(i % piece.width, i / piece.width);
        float worst = 0;
        for (int j = 0; j < pooling * pooling; ++j) {
          const auto [row, column] = std::div(j, pooling);
          const double half = (pooling - 1) / 2.0;
          worst = std::max(
              worst,
              map.At(centre.x + 0.1 * (column - half), centre.y + 0.1 * (row - half)).probability);
        }
        ASSERT_NEAR(grid.cells[i].probability, worst, 1e-4) << pooling;
      }
    }
    EXPECT_GT(checked * pooling * pooling, 12000);
  }
}

TEST(RegionQuery, RefusesImpossibleRegions) {
  EXPECT_TRUE(
      IsInvalid(RegionQuery::Create({}, Region{{1, 0}, {0, 1}}, 1), "lowest x and y first"));
  EXPECT_TRUE(IsInvalid(RegionQuery::Create({}, Region{{NAN, 0}, {0, 1}}, 1), "nan"));
  EXPECT_TRUE(IsInvalid(RegionQuery::Create({}, Region{{0, 0}, {1e300, 1}}, 1), "within"));
}

}  // namespace
}  // namespace warpmap::test
