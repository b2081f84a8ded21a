#pragma once

#include <warpmap/planning.h>
#include <warpmap/result.h>

#include "common/plan/solids.h"
#include "server/grid/cell_masks.h"
#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap::plan {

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
  uint64_t Blocking(TileKey key) { return Kinds(key).Blocking(caution_.allow_unknown); }

  /// The classifier must outlive them, and stay where it is.
  Solids AsSolids() {
    return {[this](TileKey key) { return Kinds(key); }, caution_.allow_unknown};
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

}  // namespace warpmap::plan
