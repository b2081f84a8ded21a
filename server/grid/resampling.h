#pragma once

#include <warpmap/prior_map.h>
#include <warpmap/result.h>

#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

// Each new cell takes the most occupied of the old ones that it covers, so no obstacle vanishes.
// Both fail rather than make more than `most_tiles`.
namespace warpmap {

/// The tiles of an imported map, which must have passed CheckPriorMap().
Result<TileMap> PaintPriorMap(const PriorMap& prior, const GridSettings& settings,
                              size_t most_tiles);

/// The same map in cells of another size.
Result<TileMap> Resample(const TileMap& map, double from, double to, size_t most_tiles);

}  // namespace warpmap
