#pragma once

#include "server/grid/tile.h"
#include "server/mapping/robust/tile_sighting.h"

namespace warpmap {

/// What a scan did to the cells of a tile, as far as their marks depend on it.
struct MarkedCells {
  CellSet occupied = 0;  ///< They got an occupied vote.
  CellSet were_free = 0;
  CellSet wide = 0;     ///< They were marked as holding a wide obstacle,
  CellSet thin = 0;     ///< or a thin one.
  CellSet stopped = 0;  ///< The beams stopped at that thin obstacle.
};

/// Notes what was hit in each cell. A `detail` is in cells.
void MarkHits(const TileSighting& sighting, const MarkedCells& cells, float detail,
              HitMarks& marks);

}  // namespace warpmap
