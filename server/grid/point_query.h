#pragma once

#include <warpmap/occupancy.h>

#include <span>
#include <vector>

#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// Interpolates mean and variance between the four cell centres around each point, then squashes.
std::vector<Occupancy> QueryPoints(const TileMap& map, const GridSettings& settings,
                                   std::span<const Point> points);

}  // namespace warpmap
