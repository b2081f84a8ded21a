#include "server/mapping/robust/tile_cover.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <random>

namespace warpmap {
namespace {

/// How far a point lies inside an anticlockwise convex polygon. Negative outside.
double DepthInPolygon(const std::vector<TilePoint>& polygon, double x, double y) {
  double depth = std::numeric_limits<double>::max();
  TilePoint from = polygon.back();
  for (const TilePoint& to : polygon) {
    const double dx = to.x - from.x;
    const double dy = to.y - from.y;
    depth = std::min(depth, (dx * (y - from.y) - dy * (x - from.x)) / std::hypot(dx, dy));
    from = to;
  }
  return depth;
}

double DeepestCellOfTile(const std::vector<TilePoint>& polygon, int x, int y) {
  double deepest = std::numeric_limits<double>::lowest();
  for (int row = 0; row < kTileSide; ++row) {
    for (int column = 0; column < kTileSide; ++column) {
      deepest = std::max(deepest, DepthInPolygon(polygon, x + 1.0 * column / kTileSide,
                                                 y + 1.0 * row / kTileSide));
    }
  }
  return deepest;
}

TEST(TileCover, MatchesATestOfEveryCell) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> unit(0, 1);
  const TileKey home = {-40, 13};
  for (int trial = 0; trial < 100; ++trial) {
    const int corners = 3 + trial % 6;
    const double radius = 0.2 + 5 * unit(random);
    const double heading = 7 * unit(random);
    const double centre = unit(random);
    std::vector<TilePoint> polygon;
    for (int corner = 0; corner < corners; ++corner) {
      const double angle = heading + 2 * std::numbers::pi * corner / corners;
      polygon.push_back({static_cast<float>(centre + radius * std::cos(angle)),
                         static_cast<float>(radius * std::sin(angle) - centre)});
    }

    const std::vector<TileKey> tiles = TilesUnder(polygon, home);
    EXPECT_TRUE(std::is_sorted(tiles.begin(), tiles.end()));
    for (int x = -8; x <= 8; ++x) {
      for (int y = -8; y <= 8; ++y) {
        const double deepest = DeepestCellOfTile(polygon, x, y);
        // A corner may reach between a tile's cell centres, and then either answer is right.
        if (deepest > -1.0 / kTileSide && deepest < 1e-4) continue;
        EXPECT_EQ(std::count(tiles.begin(), tiles.end(), TileKey{home.x + x, home.y + y}),
                  deepest > 0 ? 1 : 0)
            << "trial " << trial << ", tile " << x << ", " << y;
      }
    }
  }
}

TEST(TileCover, LeavesOutTheHollowOfAConcavePolygon) {
  const std::vector<TilePoint> letter_c = {{0.1F, 0.1F}, {2.5F, 0.1F}, {2.5F, 0.5F}, {0.5F, 0.5F},
                                           {0.5F, 2.2F}, {2.5F, 2.2F}, {2.5F, 2.5F}, {0.1F, 2.5F}};
  const std::vector<TileKey> expected = {{0, 0}, {0, 1}, {0, 2}, {1, 0}, {1, 2}, {2, 0}, {2, 2}};
  EXPECT_EQ(TilesUnder(letter_c, {0, 0}), expected);
}

}  // namespace
}  // namespace warpmap
