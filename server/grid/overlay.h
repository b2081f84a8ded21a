#pragma once

#include "server/grid/cell_masks.h"
#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// The weight of a cell that a mark has made occupied. No evidence comes near it.
inline constexpr float kMarkedWeight = 1e20F;

/// The mean of such a cell, whose variance is 0. Its probability rounds to 1.
float MarkedMean(const GridSettings& settings);

/// Makes some cells of a changing map occupied, so that a query of the result costs nothing more.
/// Each version costs only the tiles that have changed. For one thread at a time.
class Overlay {
 public:
  void SetCells(CellMasks cells, const GridSettings& settings);

  /// `under` with those cells occupied. Nothing if there are none.
  std::optional<TileMap> PaintOver(const TileMap& under);

 private:
  std::shared_ptr<const Tile> Painted(const Tile* under, uint64_t mask) const;

  CellMasks cells_;
  std::shared_ptr<const Tile> full_;  ///< Shared by all the tiles that are marked whole.
  std::vector<TileKey> outdated_;     ///< Their masks have changed since the last painting.
  TileMap under_;
  TileMap painted_;
};

}  // namespace warpmap
