#include "server/grid/point_query.h"

#include <algorithm>
#include <cmath>

#include "server/grid/overlay.h"
#include "server/grid/squash.h"

namespace warpmap {
namespace {

/// The lower left of the four cells around a point, and how far the point lies towards the others.
struct Corner {
  int64_t column;
  int64_t row;
  float u;
  float v;
};

/// `x` and `y` are in cells from the centre of cell (0, 0).
Corner CornerOf(double x, double y) {
  // No cell lies that far out, so the answer is the prior.
  if (!(std::abs(x) < kFurthestCell && std::abs(y) < kFurthestCell)) x = y = kFurthestCell;
  // Fixed point splits a coordinate with a shift and a mask, and keeps all that a float can hold.
  constexpr int kBits = 24;
  constexpr int64_t kOne = int64_t{1} << kBits;
  const int64_t fine_x = std::llrint(x * kOne);
  const int64_t fine_y = std::llrint(y * kOne);
  return {fine_x >> kBits, fine_y >> kBits, static_cast<float>(fine_x & (kOne - 1)) / kOne,
          static_cast<float>(fine_y & (kOne - 1)) / kOne};
}

struct Belief {
  float mean = 0;
  float variance = 0;
  float weight = 0;

  void Add(float share, const Tile& tile, size_t cell) {
    mean += share * tile.mean[cell];
    variance += share * tile.variance[cell];
    weight += share * tile.weight[cell];
  }
};

/// `first` is the tile that holds the corner.
Belief Interpolate(TileFinder& finder, const Corner& corner, const Tile& first) {
  const auto [left, bottom, u, v] = corner;
  const size_t cell = CellOf(left, bottom);
  Belief sum;
  sum.Add((1 - u) * (1 - v), first, cell);
  if (CellOf(left + 1, bottom + 1) == cell + kTileSide + 1) {  // All four lie in one tile.
    sum.Add(u * (1 - v), first, cell + 1);
    sum.Add((1 - u) * v, first, cell + kTileSide);
    sum.Add(u * v, first, cell + kTileSide + 1);
  } else {
    sum.Add(u * (1 - v), finder.At(TileOf(left + 1, bottom)), CellOf(left + 1, bottom));
    sum.Add((1 - u) * v, finder.At(TileOf(left, bottom + 1)), CellOf(left, bottom + 1));
    sum.Add(u * v, finder.At(TileOf(left + 1, bottom + 1)), CellOf(left + 1, bottom + 1));
  }
  return sum;
}

}  // namespace

std::vector<Occupancy> QueryPoints(const TileMap& map, const GridSettings& settings,
                                   std::span<const Point> points) {
  constexpr size_t kRun = 64;
  // A point's own cell has a share of at least a quarter. So no point of a mark is blended away.
  constexpr float kInMark = 0.24F * kMarkedWeight;
  const Belief marked = {MarkedMean(settings), 0, kMarkedWeight};
  const double per_metre = 1 / settings.resolution;
  std::vector<Occupancy> values(points.size());
  TileFinder finder(map);
  std::array<Corner, kRun> corners{};
  std::array<const Tile*, kRun> tiles{};
  std::array<float, kRun> mean{};
  std::array<float, kRun> variance{};
  std::array<float, kRun> weight{};
  std::array<float, kRun> probability{};
  // Each step has its own short loop, in which the processor overlaps many points.
  for (size_t start = 0; start < points.size(); start += kRun) {
    const size_t count = std::min(kRun, points.size() - start);
    for (size_t i = 0; i < count; ++i) {
      const Point& point = points[start + i];
      corners[i] = CornerOf(point.x * per_metre - 0.5, point.y * per_metre - 0.5);
      tiles[i] = &finder.At(TileOf(corners[i].column, corners[i].row));
    }
    for (size_t i = 0; i < count; ++i) {
      Belief belief = Interpolate(finder, corners[i], *tiles[i]);
      if (belief.weight > kInMark) belief = marked;
      mean[i] = belief.mean;
      variance[i] = belief.variance;
      weight[i] = belief.weight;
    }
    Squash(mean, variance, static_cast<float>(settings.softness), probability);
    for (size_t i = 0; i < count; ++i) {
      if (weight[i] > 0) values[start + i] = {probability[i], mean[i], variance[i], true};
    }
  }
  return values;
}

}  // namespace warpmap
