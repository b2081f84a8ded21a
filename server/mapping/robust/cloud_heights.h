#pragma once

#include <warpmap/scan.h>

#include "server/mapping/robust/robust_fusion.h"

namespace warpmap {

/// The scan with each obstacle's range at its far end, for finding the tiles that a cloud touches.
Scan WithFarEnds(Scan scan);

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
  /// The beam that points at a place, which is in cells from the sensor.
  std::optional<size_t> BeamAt(const TileOffset& place) const;
  /// Notes the heights of what was hit in each cell. Returns the cells in which that is so low or
  /// flat that earlier rays may have missed it.
  CellSet Remember(const TileSighting& sighting, const FusionParams& params, Tile& tile) const;
  CellSet Unproven(const TileSighting& sighting, const Tile& tile) const;
  bool HasRayThrough(const CloudColumn& column, float range, const SolidSpan& solid) const;

  CloudProfile cloud_;
  std::vector<float> ranges_;
  double first_bearing_;  ///< In the map's frame.
  double step_;
  float resolution_;
  float furthest_floor_;  ///< Cells, as the next is.
  float furthest_top_ = 0;
};

}  // namespace warpmap
