#pragma once

#include <warpmap/scan.h>

#include <vector>

#include "server/grid/tile.h"
#include "server/mapping/map_settings.h"
#include "server/mapping/sensor_pose.h"

namespace warpmap {

/// A point on something that a scan hit. Places are in cells from the sensor, along the map's axes.
struct Hit {
  float x = 0;
  float y = 0;
  /// From there to its training point, which lies inside the obstacle.
  float inset_x = 0;
  float inset_y = 0;
  /// 1 for a leg or a post, which has no inside. It falls to 0 for anything 1.5 details wide.
  float slenderness = 0;
  /// Bounds on the width of what was hit, as HitMarks counts it. The upper one is known only for
  /// an obstacle that beams passed on both sides.
  uint8_t least_width = HitMarks::kWide;
  uint8_t most_width = HitMarks::kWide;
  /// The middle of such an obstacle.
  float middle_x = 0;
  float middle_y = 0;

  bool thin() const { return most_width != HitMarks::kWide; }
};

/// A scan's hits at even spacings: thinned where they crowd, and filled in along a surface.
std::vector<Hit> FindHits(const Scan& scan, const SensorPose& sensor, const MapSettings& settings);

}  // namespace warpmap
