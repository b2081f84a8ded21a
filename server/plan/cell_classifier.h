#pragma once

#include <warpmap/planning.h>
#include <warpmap/result.h>

#include "server/grid/cell_masks.h"
#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap::plan {

/// A tile's cells by kind, one bit for each.
struct TileKinds {
  uint64_t unknown = ~uint64_t{0};
  uint64_t obstacle = 0;

  uint64_t free() const { return ~(unknown | obstacle); }
};

/// The cells of a tile that lie left or right of, above or below, one of some cells. `mask_of`
/// gives those for any tile.
template <typename MaskOf>
uint64_t CellsBeside(TileKey key, MaskOf mask_of) {
  constexpr uint64_t kLeftColumn = 0x0101010101010101;
  constexpr uint64_t kRightColumn = kLeftColumn << 7U;
  const auto at = [&](int dx, int dy) -> uint64_t {
    return mask_of(TileKey{key.x + dx, key.y + dy});
  };
  const uint64_t here = at(0, 0);
  return (here & ~kRightColumn) << 1U | (here & ~kLeftColumn) >> 1U | here << 8U | here >> 8U |
         (at(-1, 0) & kRightColumn) >> 7U | (at(1, 0) & kLeftColumn) << 7U | at(0, -1) >> 56U |
         at(0, 1) << 56U;
}

/// A map's cells as a Caution sorts them, for the length of one request.
class CellClassifier {
 public:
  /// `map` must outlive the classifier.
  static Result<CellClassifier> Create(const TileMap& map, const GridSettings& settings,
                                       const Caution& caution);

  /// Remembers its answers.
  TileKinds Kinds(TileKey key);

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

  TileKinds Sort(const Tile& tile) const;

  const TileMap* map_;
  double resolution_;
  float softness_;
  Caution caution_;
  absl::flat_hash_map<TileKey, TileKinds> sorted_;
};

/// Refuses a length that is negative, not a number, or absurd.
Status CheckLength(std::string_view name, double metres);

}  // namespace warpmap::plan
