#include "server/locate/map_cells.h"

#include <algorithm>
#include <cmath>

#include "server/grid/grid_settings.h"
#include "server/grid/height_layers.h"

namespace warpmap {
namespace {

using match::CellGrid;
using TileCells = std::array<int8_t, kTileCells>;

TileCells Quantised(const Tile& tile, std::optional<float> height) {
  const HeightLayer* own = height ? LayerAt(height, tile.Layers()) : nullptr;
  const bool is_other_height = own == nullptr && height && tile.Layers()[0].height;
  const float most = is_other_height ? CellGrid::kSolid : 100;
  CellValues means = own == nullptr ? tile.mean : own->mean;
  if (const HeightLayer* any = LayerAt({}, tile.Layers()); own != nullptr && any != nullptr) {
    for (size_t i = 0; i < kTileCells; ++i)
      means[i] = KnowsBetter(*any, *own, i) ? any->mean[i] : means[i];
  }
  TileCells cells{};
  for (size_t i = 0; i < kTileCells; ++i)
    cells[i] = static_cast<int8_t>(std::min(std::max(100 * means[i], -100.0F), most));
  return cells;
}

/// Each square of 2^shift cells a side becomes its greatest cell.
void Draw(const TileCells& cells, TileKey key, int shift, CellGrid& grid) {
  const int64_t column = int64_t{key.x} * kTileSide >> shift;
  const int64_t row = int64_t{key.y} * kTileSide >> shift;
  int8_t* corner = &grid.ChunkAt(CellGrid::KeyOf(column, row))[CellGrid::PlaceInChunk(column, row)];
  for (ptrdiff_t y = 0; y < kTileSide; ++y) {
    int8_t* line = corner + (y >> shift) * CellGrid::kChunkSide;
    if (shift == 0) {
      std::copy_n(&cells[y * kTileSide], kTileSide, line);
      continue;
    }
    for (ptrdiff_t x = 0; x < kTileSide; ++x) {
      const bool is_first = (x | y) % (1 << shift) == 0;
      const int8_t cell = cells[y * kTileSide + x];
      line[x >> shift] = is_first ? cell : std::max(line[x >> shift], cell);
    }
  }
}

}  // namespace

CellGrid CellsOf(const TileMap& tiles, double resolution, const CellChoice& choice) {
  int shift = 0;
  while (shift < kTileShift && resolution * (1 << shift) < CellGrid::kSmallestCell) ++shift;
  CellGrid grid(resolution * (1 << shift));

  const auto tile_at = [&](const Point& point) {
    const auto cell = [&](double metres) {
      return FloorToInteger(std::clamp(metres / resolution, -kFurthestCell, kFurthestCell));
    };
    return TileOf(cell(point.x), cell(point.y));
  };
  const TileKey low = tile_at(choice.region ? choice.region->min : Point{-HUGE_VAL, -HUGE_VAL});
  const TileKey high = tile_at(choice.region ? choice.region->max : Point{HUGE_VAL, HUGE_VAL});
  const auto is_within = [](TileKey key, TileKey first, TileKey last) {
    return key.x >= first.x && key.x <= last.x && key.y >= first.y && key.y <= last.y;
  };
  const auto height = choice.height ? std::optional<float>(*choice.height) : std::nullopt;
  int64_t inset_majority = 0;
  for (const auto& [place, sector] : tiles.sectors()) {
    if (!is_within(place, TileMap::SectorOf(low), TileMap::SectorOf(high))) continue;
    for (size_t slot = 0; slot < sector->tiles.size(); ++slot) {
      const Tile* tile = sector->tiles[slot].get();
      const TileKey key = TileMap::TileAt(place, slot);
      if (tile == nullptr || !is_within(key, low, high) ||
          tile->first_drive == choice.without_drive)
        continue;
      Draw(Quantised(*tile, height), key, shift, grid);
      inset_majority += tile->HasInsetWalls() ? 1 : -1;
    }
  }
  if (inset_majority > 0) grid.set_wall_inset(std::ldexp(WallInsetInCells(resolution), -shift));
  return grid;
}

}  // namespace warpmap
