#include "server/grid/region_query.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "common/support/errors.h"
#include "server/grid/squash.h"

namespace warpmap {
namespace {

/// The integers from `begin` up to but not including `end`.
struct Interval {
  int64_t begin = 0;
  int64_t end = 0;

  size_t size() const { return static_cast<size_t>(end - begin); }
  Interval Scaled(int64_t factor) const { return {begin * factor, end * factor}; }
  Interval Clipped(const Interval& other) const {
    return {std::max(begin, other.begin), std::min(end, other.end)};
  }
};

int64_t FloorDivide(int64_t value, int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

/// The blocks of `side` that an interval touches.
Interval Blocks(const Interval& interval, int64_t side) {
  return {FloorDivide(interval.begin, side), FloorDivide(interval.end - 1, side) + 1};
}

Interval Block(int64_t index, int64_t side) { return {index * side, (index + 1) * side}; }

Interval Columns(const GridFrame& frame) {
  return {frame.first_column, frame.first_column + static_cast<int64_t>(frame.width)};
}

Interval Rows(const GridFrame& frame) {
  return {frame.first_row, frame.first_row + static_cast<int64_t>(frame.height)};
}

Interval CellsTouched(double low, double high, double resolution) {
  // An edge that lies on a cell's border, but for rounding, does not take in the cell beyond.
  constexpr double kRounding = 1e-5;
  const auto begin = static_cast<int64_t>(std::floor(low / resolution + kRounding));
  const auto end = static_cast<int64_t>(std::ceil(high / resolution - kRounding));
  return {begin, std::max(end, begin + 1)};
}

/// Visits the tiles that hold any of these map cells, whichever of the box and the map is smaller.
template <typename Visit>
void ForTilesIn(const TileMap& map, const Interval& columns, const Interval& rows, Visit visit) {
  const Interval xs = Blocks(columns, kTileSide);
  const Interval ys = Blocks(rows, kTileSide);
  if (static_cast<double>(xs.size()) * static_cast<double>(ys.size()) >
      static_cast<double>(map.size())) {
    map.ForEach([&](TileKey key, const Tile& tile) {
      if (key.x >= xs.begin && key.x < xs.end && key.y >= ys.begin && key.y < ys.end) {
        visit(key, tile);
      }
    });
    return;
  }
  for (int64_t y = ys.begin; y < ys.end; ++y) {
    for (int64_t x = xs.begin; x < xs.end; ++x) {
      const TileKey key = {static_cast<int32_t>(x), static_cast<int32_t>(y)};
      if (const Tile* tile = map.Find(key)) visit(key, *tile);
    }
  }
}

}  // namespace

std::optional<Region> ObservedBounds(const TileMap& map, double resolution) {
  const std::optional<TileBox> box = map.Bounds();
  if (!box) return std::nullopt;
  const double side = kTileSide * resolution;
  return Region{{box->min.x * side, box->min.y * side},
                {(box->max.x + 1) * side, (box->max.y + 1) * side}};
}

Result<RegionQuery> RegionQuery::Create(const GridSettings& settings,
                                        const std::optional<Region>& region, int64_t pooling) {
  if (pooling < 1 || pooling > kMostPooling) {
    return Invalid("pooling is {}, but must be from 1 to {}", pooling, kMostPooling);
  }
  GridFrame frame = {.resolution = settings.resolution * static_cast<double>(pooling)};
  if (region) {
    const auto [min, max] = *region;
    const double furthest = kFurthestCell * settings.resolution;
    for (const double edge : {min.x, min.y, max.x, max.y}) {
      if (!(std::abs(edge) < furthest)) {
        return Invalid("the region has an edge at {}, but must lie within {:g} m of the origin",
                       edge, furthest);
      }
    }
    if (min.x > max.x || min.y > max.y) {
      return Invalid("the region runs from ({}, {}) to ({}, {}): give its lowest x and y first",
                     min.x, min.y, max.x, max.y);
    }
    const Interval columns = Blocks(CellsTouched(min.x, max.x, settings.resolution), pooling);
    const Interval rows = Blocks(CellsTouched(min.y, max.y, settings.resolution), pooling);
    frame = {frame.resolution, columns.begin, rows.begin, columns.size(), rows.size()};
  }
  return RegionQuery(frame, pooling, static_cast<float>(settings.softness));
}

std::vector<GridFrame> RegionQuery::Pieces(const TileMap& map, int64_t side) const {
  std::vector<TileKey> tiles;
  ForTilesIn(map, Columns(frame_).Scaled(pooling_), Rows(frame_).Scaled(pooling_),
             [&](TileKey key, const Tile&) { tiles.push_back(key); });
  return PiecesOf(tiles, side);
}

std::vector<GridFrame> RegionQuery::ChangedPieces(const TileMap& before,
                                                  const TileMap& after) const {
  return PiecesOf(after.Differences(before), kTileSide);
}

std::vector<GridFrame> RegionQuery::PiecesOf(std::span<const TileKey> tiles, int64_t side) const {
  std::set<std::pair<int64_t, int64_t>> places;
  for (const TileKey key : tiles) {
    places.emplace(FloorDivide(int64_t{key.y} * kTileSide, side * pooling_),
                   FloorDivide(int64_t{key.x} * kTileSide, side * pooling_));
  }
  std::vector<GridFrame> pieces;
  for (const auto& [y, x] : places) {
    const Interval columns = Block(x, side).Clipped(Columns(frame_));
    const Interval rows = Block(y, side).Clipped(Rows(frame_));
    if (columns.end <= columns.begin || rows.end <= rows.begin) continue;
    pieces.push_back({frame_.resolution, columns.begin, rows.begin, columns.size(), rows.size()});
  }
  return pieces;
}

Picture RegionQuery::Draw(const TileMap& map, Layer layer) const {
  Picture picture = BlankPicture(frame_, layer);
  for (const GridFrame& piece : Pieces(map)) {
    Paint(
        Read(map, piece), frame_, [&](const Occupancy& cell) { return Shade(cell, layer); },
        picture.pixels);
  }
  return picture;
}

Grid RegionQuery::Read(const TileMap& map, const GridFrame& piece) const {
  const Interval columns = Columns(piece).Scaled(pooling_);
  const Interval rows = Rows(piece).Scaled(pooling_);
  Grid grid = {piece, std::vector<Occupancy>(piece.width * piece.height)};
  std::vector<int64_t> observed(grid.cells.size());
  ForTilesIn(map, columns, rows, [&](TileKey key, const Tile& tile) {
    CellValues probability;
    Squash(tile.mean, tile.variance, softness_, probability);
    const Interval xs = Block(key.x, kTileSide).Clipped(columns);
    const Interval ys = Block(key.y, kTileSide).Clipped(rows);
    for (int64_t y = ys.begin; y < ys.end; ++y) {
      for (int64_t x = xs.begin; x < xs.end; ++x) {
        const size_t cell = CellOf(x, y);
        if (tile.weight[cell] <= 0) continue;
        const Occupancy value = {probability[cell], tile.mean[cell], tile.variance[cell], true};
        const size_t target =
            (y - rows.begin) / pooling_ * piece.width + (x - columns.begin) / pooling_;
        Occupancy& kept = grid.cells[target];
        // Ties go by variance, so that the order of the tiles does not matter.
        if (observed[target]++ == 0 || std::pair(value.probability, value.variance) >
                                           std::pair(kept.probability, kept.variance)) {
          kept = value;
        }
      }
    }
  });
  for (size_t i = 0; i < grid.cells.size(); ++i) {
    const bool partly_unseen = observed[i] < pooling_ * pooling_;
    if (partly_unseen && grid.cells[i].probability < Occupancy().probability) grid.cells[i] = {};
  }
  return grid;
}

}  // namespace warpmap
