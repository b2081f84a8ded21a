#pragma once

#include <warpmap/planning.h>
#include <warpmap/result.h>

#include <bit>

#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap::plan {

/// A tile's cells by kind, one bit for each.
struct TileKinds {
  uint64_t unknown = ~uint64_t{0};
  uint64_t obstacle = 0;

  uint64_t free() const { return ~(unknown | obstacle); }
};

/// A map's cells as a Caution sorts them, for the length of one request.
class CellClassifier {
 public:
  /// `map` must outlive the classifier.
  static Result<CellClassifier> Create(const TileMap& map, const GridSettings& settings,
                                       const Caution& caution);

  /// Remembers its answers.
  TileKinds Kinds(TileKey key);

  TileKinds Sort(const Tile& tile) const;

  CellValues Probabilities(TileKey key) const;

  /// The cells that a path may not touch.
  uint64_t Blocking(const TileKinds& kinds) const {
    return kinds.obstacle | (caution_.allow_unknown ? 0 : kinds.unknown);
  }

  const TileMap& map() const { return *map_; }
  double resolution() const { return resolution_; }

 private:
  CellClassifier(const TileMap& map, const GridSettings& settings, const Caution& caution)
      : map_(&map),
        resolution_(settings.resolution),
        softness_(static_cast<float>(settings.softness)),
        caution_(caution) {}

  const TileMap* map_;
  double resolution_;
  float softness_;
  Caution caution_;
  absl::flat_hash_map<TileKey, TileKinds> sorted_;
};

struct Cell {
  int64_t column = 0;
  int64_t row = 0;

  auto operator<=>(const Cell&) const = default;

  Point Centre(double resolution) const {
    return {(static_cast<double>(column) + 0.5) * resolution,
            (static_cast<double>(row) + 0.5) * resolution};
  }
};

/// Calls `visit(cell, bit)` for each set bit of a tile's mask.
template <typename Visit>
void ForEachCell(TileKey key, uint64_t mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) {
    const int bit = std::countr_zero(mask);
    visit(Cell{int64_t{key.x} * kTileSide + bit % kTileSide,
               int64_t{key.y} * kTileSide + bit / kTileSide},
          bit);
  }
}

/// Refuses a length that is negative, not a number, or absurd.
Status CheckLength(std::string_view name, double metres);

}  // namespace warpmap::plan
