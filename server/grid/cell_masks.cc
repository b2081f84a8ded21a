#include "server/grid/cell_masks.h"

#include <algorithm>

#include "common/polygon.h"

namespace warpmap {

void AddPolygon(std::span<const Point> polygon, double resolution, CellMasks& masks) {
  ForEachCellRun(polygon, resolution, [&](const CellRun& run) {
    for (int64_t column = run.first; column <= run.last;) {
      const int64_t count = std::min(run.last, column | (kTileSide - 1)) - column + 1;
      masks[TileOf(column, run.row)] |= ((uint64_t{1} << count) - 1) << CellOf(column, run.row);
      column += count;
    }
  });
}

double CellsToCover(std::span<const Point> polygon, double resolution) {
  return (AreaOf(polygon) / resolution + kTileSide * PerimeterOf(polygon)) / resolution;
}

}  // namespace warpmap
