#pragma once

#include <absl/container/flat_hash_map.h>
#include <warpmap/pose.h>

#include "server/grid/tile.h"

namespace warpmap {

/// A set of cells: for each tile, a bit at the CellOf() of each.
using CellMasks = absl::flat_hash_map<TileKey, uint64_t>;

/// Adds the cells that a polygon overlaps.
void AddPolygon(std::span<const Point> polygon, double resolution, CellMasks& masks);

/// About how many cells the tiles of those have, without finding them.
double CellsToCover(std::span<const Point> polygon, double resolution);

}  // namespace warpmap
