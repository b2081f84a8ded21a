#pragma once

#include <warpmap/result.h>

#include <array>
#include <functional>
#include <string_view>

#include "common/tile_key.h"

namespace warpmap::plan {

/// A tile's cells by kind, one bit for each. A cell that is both unknown and an obstacle lies
/// beyond a mirror's edge: it blocks even where unknown cells are allowed.
struct TileKinds {
  uint64_t unknown = ~uint64_t{0};
  uint64_t obstacle = 0;
  uint64_t banded =
      0;  ///< The obstacles that scans drew as a wall, which is wider than the real one.

  bool operator==(const TileKinds&) const = default;

  uint64_t free() const { return ~(unknown | obstacle); }

  /// The cells that a path may not touch.
  uint64_t Blocking(bool allow_unknown) const { return obstacle | (allow_unknown ? 0 : unknown); }
};

inline constexpr uint64_t kLeftColumn = 0x0101010101010101;
inline constexpr uint64_t kRightColumn = kLeftColumn << 7U;

/// The cells of a tile that lie left or right of some cells. `mask_of` gives those for any tile.
template <typename MaskOf>
uint64_t CellsLevelWith(TileKey key, MaskOf mask_of) {
  const uint64_t here = mask_of(key);
  return (here & ~kRightColumn) << 1U | (here & ~kLeftColumn) >> 1U |
         (mask_of(TileKey{key.x - 1, key.y}) & kRightColumn) >> 7U |
         (mask_of(TileKey{key.x + 1, key.y}) & kLeftColumn) << 7U;
}

/// The same for above or below.
template <typename MaskOf>
uint64_t CellsUprightOf(TileKey key, MaskOf mask_of) {
  const uint64_t here = mask_of(key);
  return here << 8U | here >> 8U | mask_of(TileKey{key.x, key.y - 1}) >> 56U |
         mask_of(TileKey{key.x, key.y + 1}) << 56U;
}

/// The same for all four sides.
template <typename MaskOf>
uint64_t CellsBeside(TileKey key, MaskOf mask_of) {
  return CellsLevelWith(key, mask_of) | CellsUprightOf(key, mask_of);
}

inline Region SquareOf(const Cell& cell) {
  const Point corner = {static_cast<double>(cell.column), static_cast<double>(cell.row)};
  return {corner, {corner.x + 1, corner.y + 1}};
}

inline bool Has(uint64_t mask, const Cell& cell) {
  return (mask >> CellOf(cell.column, cell.row) & 1U) != 0;
}

/// The shape of what blocks, finer than the cells, with cells as the unit of length. Distances,
/// rays and collision probabilities all rest on it, so they agree about where a wall's face is.
class Solids {
 public:
  /// The shape of a cell depends on no cell further away than this.
  static constexpr int kNeighbourhood = 2;

  /// What `kinds_of` says must not change while this lives.
  Solids(std::function<TileKinds(TileKey)> kinds_of, bool allow_unknown)
      : kinds_of_(std::move(kinds_of)), allow_unknown_(allow_unknown) {}

  TileKinds Kinds(TileKey key) {
    Recent& recent = recent_[(key.y & 15) * 16 + (key.x & 15)];
    if (recent.key != key) recent = {key, kinds_of_(key)};
    return recent.kinds;
  }
  TileKinds KindsAround(const Cell& cell) { return Kinds(TileOf(cell.column, cell.row)); }

  uint64_t Blocking(TileKey key) { return Kinds(key).Blocking(allow_unknown_); }
  bool Blocks(const Cell& cell) { return Has(Blocking(TileOf(cell.column, cell.row)), cell); }

  /// The part of a cell that is solid if the cell is. That is all of it, except in a wall that
  /// scans drew: there, the sides towards free cells are drawn back to the wall's face.
  Region SolidPart(const Cell& cell);

 private:
  struct Recent {
    TileKey key = {INT32_MAX, INT32_MAX};  ///< No tile lies there.
    TileKinds kinds;
  };

  bool IsFree(const Cell& cell) { return Has(KindsAround(cell).free(), cell); }

  /// How far the face lies behind the side of a banded cell that looks towards (dx, dy).
  double Inset(const Cell& cell, int dx, int dy);

  std::function<TileKinds(TileKey)> kinds_of_;
  bool allow_unknown_;
  std::array<Recent, 256> recent_{};
};

/// Refuses a length that is negative, not a number, or absurd.
Status CheckLength(std::string_view name, double metres);

/// Refuses a point that is not finite, or lies where no cell can.
Status CheckOnMap(std::string_view what, size_t index, const Point& point, double resolution);

}  // namespace warpmap::plan
