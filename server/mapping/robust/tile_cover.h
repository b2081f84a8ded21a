#pragma once

#include <span>
#include <vector>

#include "server/grid/tile.h"

namespace warpmap {

/// In tiles, from the centre of one tile's first cell.
struct TilePoint {
  float x;
  float y;
};

/// Ascending. The tiles whose square of cell centres meets a polygon, whose corners are counted
/// from `home`. It may overlap itself, but must wind anticlockwise everywhere.
std::vector<TileKey> TilesUnder(std::span<const TilePoint> polygon, TileKey home);

}  // namespace warpmap
