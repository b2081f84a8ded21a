#pragma once

namespace warpmap {

/// What a reader of tiles must know of a map's settings.
struct GridSettings {
  double resolution = 0.1;  ///< Metres per cell.
  double softness = 0.035;  ///< Added to the variance when squashing.
};

}  // namespace warpmap
