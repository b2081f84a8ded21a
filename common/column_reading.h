#pragma once

#include <warpmap/sensors.h>

#include <span>

namespace warpmap {

/// Where a ray ended: metres along the floor, and above the floor at the sensor.
struct RayEnd {
  float range = 0;
  float height = 0;
};

struct ColumnReading {
  float range = INFINITY;  ///< To the nearest obstacle or drop.
  CloudColumn column{};    ///< Without its rays.
  bool shows_floor = false;
  bool falls_away = false;
  /// To an obstacle that stands so near behind the last of the floor that this probably goes on to
  /// it; else 0.
  float likely_floor = 0;
};

/// Follows the floor outwards along the rays of one direction, which come from the lowest up. It
/// begins at the height `foot`.
ColumnReading ReadColumn(std::span<const RayEnd> rays, float foot, const CloudOptions& options);

/// As CloudColumn holds lengths.
int16_t ToCentimetres(float metres);

}  // namespace warpmap
