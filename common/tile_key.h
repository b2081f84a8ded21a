#pragma once

#include <warpmap/pose.h>

#include <bit>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace warpmap {

inline constexpr int kTileShift = 3;
inline constexpr int kTileSide = 1 << kTileShift;  ///< Cells along a tile's edge.
inline constexpr size_t kTileCells = size_t{kTileSide} * kTileSide;

/// A place on a lattice of squares: of tiles, or of the sectors that group them.
struct TileKey {
  int32_t x = 0;
  int32_t y = 0;

  auto operator<=>(const TileKey&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const TileKey& key) {
    return Hash::combine(std::move(hash), key.x, key.y);
  }
};

/// No cell lies this far from the origin, so tile keys never overflow.
inline constexpr double kFurthestCell = 1.6e10;

inline TileKey TileOf(int64_t column, int64_t row) {
  return {static_cast<int32_t>(column >> kTileShift), static_cast<int32_t>(row >> kTileShift)};
}

/// A cell's place in its tile.
inline size_t CellOf(int64_t column, int64_t row) {
  return (row & (kTileSide - 1)) * kTileSide + (column & (kTileSide - 1));
}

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

}  // namespace warpmap
