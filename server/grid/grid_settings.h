#pragma once

#include <algorithm>

namespace warpmap {

/// What a reader of tiles must know of a map's settings.
struct GridSettings {
  double resolution = 0.1;  ///< Metres per cell.
  double softness = 0.035;  ///< Added to the variance when squashing.
};

/// 0.1 m, or a cell if that is larger. Lengths that stand for poses' errors and obstacles' sizes
/// are counted in it, as those do not shrink with the cells.
inline float DetailInCells(double resolution) {
  constexpr double kFinestDetail = 0.1;  // Metres.
  return resolution < kFinestDetail ? static_cast<float>(kFinestDetail / resolution) : 1;
}

/// The unit of a wall's thickness: a cell, down to half a detail.
inline float SharpnessInCells(double resolution) {
  return std::max(1.0F, DetailInCells(resolution) / 2);
}

/// Scans from exact poses draw a wall as a band of cells, which reaches this far to either side of
/// its middle. A band of over 1.42 cells has no gap between diagonal cells.
inline float HalfWallInCells(double resolution) { return 0.8F * SharpnessInCells(resolution); }

/// The band begins this many cells before the wall's face, and so takes the cells that the face
/// crosses. The rest of it lies behind the face.
inline constexpr float kBeforeFace = 0.64F;

/// From a wall's face to the middle of its band in a map. No beam trims the back of the band, so
/// the noise of the ranges adds to it.
inline float WallInsetInCells(double resolution) {
  constexpr double kRangeNoise = 0.01;  // Metres.
  return HalfWallInCells(resolution) - kBeforeFace + static_cast<float>(kRangeNoise / resolution);
}

}  // namespace warpmap
