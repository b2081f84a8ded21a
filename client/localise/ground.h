#pragma once

#include <warpmap/occupancy.h>

#include "server/match/cell_grid.h"

namespace warpmap::localise {

/// The part of a map that a robot is tracked against.
using Ground = match::CellGrid;

/// How many of a map's cells wide those of its ground are.
uint32_t PoolingOfGround(double resolution);

/// From the cells of `grid` that lie in a region. The grid must have that pooling.
Ground MakeGround(const Grid& grid, const Region& region);

}  // namespace warpmap::localise
