#pragma once

#include <array>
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

/// std::floor() is a library call on the oldest x86-64, which the portable build is for.
inline int64_t FloorToInteger(double value) {
  const auto truncated = static_cast<int64_t>(value);
  return truncated - (value < static_cast<double>(truncated) ? 1 : 0);
}

inline TileKey TileOf(int64_t column, int64_t row) {
  return {static_cast<int32_t>(column >> kTileShift), static_cast<int32_t>(row >> kTileShift)};
}

/// A cell's place in its tile.
inline size_t CellOf(int64_t column, int64_t row) {
  return (row & (kTileSide - 1)) * kTileSide + (column & (kTileSide - 1));
}

/// A value for each cell of a tile, row by row from the lowest y.
using CellValues = std::array<float, kTileCells>;

constexpr CellValues Filled(float value) {
  CellValues values{};
  values.fill(value);
  return values;
}

/// A sensor pose, in cells from the tile's first cell.
struct Viewpoint {
  float x = 0;
  float y = 0;
  float yaw = 0;
};

/// Everything that folding scans leaves behind in one square of the map. Snapshots store its bytes.
struct Tile {
  static constexpr size_t kViewpoints = 4;

  CellValues mean = Filled(0);
  CellValues variance = Filled(1);
  CellValues weight = Filled(0);  ///< The evidence so far; above 0 means observed.
  /// The latest distinct places that this tile was seen from, newest first, to tell repeats by.
  std::array<Viewpoint, kViewpoints> viewpoints{};
  uint32_t viewpoint_count = 0;

  bool Observed() const {
    bool observed = false;
    for (const float cell : weight) observed |= cell > 0;
    return observed;
  }
};

}  // namespace warpmap
