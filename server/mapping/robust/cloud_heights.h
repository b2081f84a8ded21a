#pragma once

#include <warpmap/scan.h>

#include "server/mapping/robust/robust_fusion.h"

namespace warpmap {

/// Fuses a cloud. Its rays pass over and under things, so an obstacle remembers the heights at
/// which it was hit, and only a ray through those clears it. Any other cell is cleared only as far
/// as the floor was seen to go on.
class CloudHeights {
 public:
  /// The scan must have a cloud.
  CloudHeights(const Scan& scan, const SensorPose& sensor, const MapSettings& settings);

  /// As FoldIntoLayers().
  bool Fold(TileSighting sighting, const FusionParams& params, std::optional<float> height,
            Tile& tile) const;

 private:
  /// That of a place, in cells from the sensor. Null outside the scan.
  const CloudColumn* ColumnAt(const TileOffset& place) const;
  CellSet Unproven(const TileSighting& sighting, const Tile& tile) const;
  bool HasRayThrough(const CloudColumn& column, float range, const SolidSpan& solid) const;

  CloudProfile cloud_;
  double first_bearing_;  ///< In the map's frame.
  double step_;
  float resolution_;
  float furthest_floor_;  ///< Cells.
};

}  // namespace warpmap
