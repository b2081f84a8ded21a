#pragma once

#include <vector>

#include "server/align/aligner.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// The straight pieces of wall that face free space in these tiles, about 0.09 m apart and in a
/// fixed order. They lie on a thin wall's ridge, and on a thick one's face.
std::vector<FixedSurface> FindSurfaces(const TileMap& tiles, double resolution);

}  // namespace warpmap
