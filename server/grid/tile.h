#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/support/boxed.h"
#include "common/support/floor.h"
#include "common/tile_key.h"

namespace warpmap {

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

/// What was last hit in each cell, so that only a beam which would have hit it again can clear it.
struct HitMarks {
  static constexpr uint8_t kNone = 0;
  static constexpr uint8_t kWide = 255;
  static constexpr float kStepsPerDetail = 64;

  std::array<uint8_t, kTileCells> width{};  ///< Centimetres.
  /// From the cell's centre to a thin obstacle's, in steps of a DetailInCells(); else 0.
  std::array<int8_t, kTileCells> dx{};
  std::array<int8_t, kTileCells> dy{};
};

/// Centimetres above the floor, between which a cloud has found something solid.
struct SolidSpan {
  static constexpr int16_t kNone = -1;

  int16_t low = kNone;
  int16_t high = kNone;  ///< 0 for a drop.
  int16_t hits = 0;      ///< How many clouds have found it, up to a few.

  bool operator==(const SolidSpan&) const = default;
};
using HitHeights = std::array<SolidSpan, kTileCells>;

/// What the sensors at one height have left behind in one square of the map.
struct HeightLayer {
  static constexpr size_t kViewpoints = 4;

  CellValues mean = Filled(0);
  CellValues variance = Filled(1);
  CellValues weight = Filled(0);  ///< The evidence so far; above 0 means observed.
  HitMarks hits{};
  /// The latest distinct places that this tile was seen from, newest first, to tell repeats by.
  std::array<Viewpoint, kViewpoints> viewpoints{};
  uint32_t viewpoint_count = 0;
  /// Metres. Absent for scans that state none, and for an imported map.
  std::optional<float> height{};

  bool Observed() const {
    int observed = 0;  // A count vectorises, and a flag does not.
    for (const float cell : weight) observed += cell > 0 ? 1 : 0;
    return observed > 0;
  }
};

/// One square of the map. Most are their only layer. One with several holds them in `layers`, and
/// its own mean, variance and weight are then their combination.
struct Tile : HeightLayer {
  std::vector<HeightLayer> layers{};
  /// The drive whose scan first saw this square, or 0. So a drive is not checked against itself.
  uint64_t first_drive = 0;
  Boxed<HitHeights> heights{};  ///< Only where a cloud has hit something.

  std::span<const HeightLayer> Layers() const {
    if (!layers.empty()) return layers;
    return {static_cast<const HeightLayer*>(this), 1};
  }

  /// The cells in which a sensor at any height has hit something wider than a post.
  uint64_t WideHits() const {
    uint64_t wide = 0;
    for (const HeightLayer& layer : Layers()) {
      for (size_t i = 0; i < kTileCells; ++i)
        wide |= static_cast<uint64_t>(layer.hits.width[i] == HitMarks::kWide) << i;
    }
    return wide;
  }

  /// Whether the default method drew its walls, and not a picture or one of the paper's methods.
  bool HasInsetWalls() const { return Layers().back().viewpoint_count > 0; }
};

}  // namespace warpmap
