#pragma once

#include <warpmap/pose.h>

#include <optional>

#include "server/grid/tile_map.h"
#include "server/match/cell_grid.h"

namespace warpmap {

/// Which of a map's cells a search is to see.
struct CellChoice {
  std::optional<Region> region{};
  /// Of the sensor. What was only seen at other heights need not stop its beams.
  std::optional<double> height{};
  /// Leaves out the tiles that this drive was the first to see.
  std::optional<uint64_t> without_drive{};
};

/// Cells of under 0.07 m are merged into larger ones.
match::CellGrid CellsOf(const TileMap& tiles, double resolution, const CellChoice& choice = {});

}  // namespace warpmap
