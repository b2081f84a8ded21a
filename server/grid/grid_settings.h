#pragma once

namespace warpmap {

/// What a reader of tiles must know of a map's settings.
struct GridSettings {
  double resolution = 0.1;  ///< Metres per cell.
  double softness = 0.035;  ///< Added to the variance when squashing.
};

/// The finest detail that lasers and their poses give, or a cell if that is larger. Lengths that
/// stand for the world's sizes are counted in it, so that a finer map is not a worse one.
inline float DetailInCells(double resolution) {
  constexpr double kFinestDetail = 0.1;  // Metres.
  return resolution < kFinestDetail ? static_cast<float>(kFinestDetail / resolution) : 1;
}

}  // namespace warpmap
