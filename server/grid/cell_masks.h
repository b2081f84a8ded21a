#pragma once

#include <absl/container/flat_hash_map.h>
#include <warpmap/pose.h>

#include <bit>

#include "server/grid/tile.h"

namespace warpmap {

/// A set of cells: for each tile, a bit at the CellOf() of each.
using CellMasks = absl::flat_hash_map<TileKey, uint64_t>;

/// Adds the cells that a polygon overlaps.
void AddPolygon(std::span<const Point> polygon, double resolution, CellMasks& masks);

/// About how many cells the tiles of those have, without finding them.
double CellsToCover(std::span<const Point> polygon, double resolution);

struct Cell {
  int64_t column = 0;
  int64_t row = 0;

  auto operator<=>(const Cell&) const = default;

  Point Centre(double resolution) const {
    return {(static_cast<double>(column) + 0.5) * resolution,
            (static_cast<double>(row) + 0.5) * resolution};
  }
};

/// Calls `visit(cell, bit)` for each set bit of a tile's mask.
template <typename Visit>
void ForEachCell(TileKey key, uint64_t mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) {
    const int bit = std::countr_zero(mask);
    visit(Cell{int64_t{key.x} * kTileSide + bit % kTileSide,
               int64_t{key.y} * kTileSide + bit / kTileSide},
          bit);
  }
}

}  // namespace warpmap
