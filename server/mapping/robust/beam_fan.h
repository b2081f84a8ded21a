#pragma once

#include <warpmap/scan.h>

#include <vector>

#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/sensor_pose.h"

namespace warpmap {

/// The space that a scan's beams passed through, to be looked up by bearing. Lengths are in cells.
struct BeamFan {
  BeamFan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings);

  /// Ascending. Every tile with a cell centre in the fan, and a few more.
  std::vector<TileKey> Tiles(const SensorPose& sensor) const;

  /// How far the beams passed, for each half of a gap between them. Entries 2i + 1 and 2i + 2 lie
  /// on either side of beam i. The first and the last are 0, for all other bearings. Around one
  /// beam with no return between two hits, it is minus how far those passed: that may be a dark
  /// obstacle, so it counts only where nothing was ever hit.
  std::vector<float> passed;
  float middle_cos;  ///< Of the bearing halfway through `passed`, along the map's axes.
  float middle_sin;
  float step;  ///< Radians from one beam to the next.
  float entries_per_radian;
  float blind;  ///< The sensor cannot see what is nearer.
};

}  // namespace warpmap
