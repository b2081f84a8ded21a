#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "server/grid/tile.h"

namespace warpmap {

/// A new tile for a place, or null to clear it.
struct TileChange {
  TileKey key;
  std::shared_ptr<const Tile> tile;
};

/// The tiles from `min` to `max`, both included.
struct TileBox {
  TileKey min;
  TileKey max;
};

/// An unbounded, sparse plane of immutable tiles. A copy shares its tiles with the original, so a
/// reader keeps one version while the writer builds the next.
class TileMap {
 public:
  static constexpr int kSectorShift = 4;
  static constexpr int kSectorSide = 1 << kSectorShift;  ///< Tiles along a sector's edge.
  /// A tile, its reference counts and the allocator's header.
  static constexpr size_t kBytesPerTile = sizeof(Tile) + 32;

  /// How many times kBytesPerTile a tile takes. One with several layers also holds their
  /// combination.
  static size_t UnitsOf(const Tile& tile) { return 1 + tile.layers.size(); }

  /// The unit of copying on write.
  struct Sector {
    std::array<std::shared_ptr<const Tile>, size_t{kSectorSide} * kSectorSide> tiles;
    size_t count = 0;
    uint64_t stamp = 0;  ///< No sector with other content has it, in this process.
  };
  using Sectors = absl::flat_hash_map<TileKey, std::shared_ptr<const Sector>>;

  static TileKey SectorOf(TileKey tile) { return {tile.x >> kSectorShift, tile.y >> kSectorShift}; }
  static size_t SlotOf(TileKey tile) {
    return (tile.y & (kSectorSide - 1)) * kSectorSide + (tile.x & (kSectorSide - 1));
  }
  static TileKey TileAt(TileKey sector, size_t slot) {
    return {sector.x * kSectorSide + static_cast<int32_t>(slot % kSectorSide),
            sector.y * kSectorSide + static_cast<int32_t>(slot / kSectorSide)};
  }

  /// Null where nothing was observed.
  const Tile* Find(TileKey key) const {
    const auto sector = sectors_.find(SectorOf(key));
    return sector == sectors_.end() ? nullptr : sector->second->tiles[SlotOf(key)].get();
  }

  /// Changes this map and none of its copies.
  void Apply(std::span<const TileChange> changes);

  /// What would make these places hold what they do here.
  std::vector<TileChange> Extract(std::span<const TileKey> keys) const;

  /// In no fixed order.
  void ForEach(const std::function<void(TileKey, const Tile&)>& visit) const;

  /// Ascending.
  std::vector<TileKey> Keys() const;

  std::optional<TileBox> Bounds() const;

  /// The places where another version of this map has other content. Shared sectors cost nothing.
  std::vector<TileKey> Differences(const TileMap& other) const;

  /// The same, and also where only what a fold remembers may differ.
  std::vector<TileKey> Replaced(const TileMap& other) const;

  const Sectors& sectors() const { return sectors_; }
  size_t size() const { return size_; }
  /// The sum of UnitsOf() over its tiles.
  size_t units() const { return size_ + layers_; }
  /// Roughly what the tiles and sectors take in memory.
  size_t bytes() const;

 private:
  Sectors sectors_;
  size_t size_ = 0;
  size_t layers_ = 0;  ///< In the tiles that have several.
};

/// Finds many tiles of one map, remembering the sectors that it has used. The map must not change.
class TileFinder {
 public:
  explicit TileFinder(const TileMap& map) : map_(map) {}

  /// A tile of the prior where nothing was observed.
  const Tile& At(TileKey key) {
    static const Tile kUnseen;
    const TileKey place = TileMap::SectorOf(key);
    Recent& recent = recent_[(place.y & 7) * 8 + (place.x & 7)];
    if (recent.place != place) {
      const auto found = map_.sectors().find(place);
      recent = {place, found == map_.sectors().end() ? nullptr : found->second.get()};
    }
    const Tile* tile =
        recent.sector == nullptr ? nullptr : recent.sector->tiles[TileMap::SlotOf(key)].get();
    return tile == nullptr ? kUnseen : *tile;
  }

 private:
  struct Recent {
    TileKey place = {INT32_MAX, INT32_MAX};  ///< No sector lies there.
    const TileMap::Sector* sector = nullptr;
  };

  const TileMap& map_;
  std::array<Recent, 64> recent_{};
};

}  // namespace warpmap
