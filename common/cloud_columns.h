#pragma once

#include <warpmap/scan.h>

#include <span>
#include <string>
#include <string_view>

namespace warpmap {

inline constexpr double kCentimetre = 0.01;

/// The one layout of a cloud's columns in the API, the journal and JSON Lines. docs/storage.md has
/// it.
std::string PackColumns(std::span<const CloudColumn> columns);

/// None if the bytes are not whole columns.
std::vector<CloudColumn> UnpackColumns(std::string_view bytes);

inline bool IsDrop(const CloudColumn& column) { return column.hit_high <= 0; }

/// Metres by which the floor has risen at so many metres from the sensor.
double FloorRiseAt(const CloudColumn& column, double range);

/// Where an angle lies among a profile's elevations: 0 at the first, and 255 at the last.
float ElevationPlace(const CloudProfile& cloud, float angle);

/// Metres. The furthest that the floor was seen, or 0 for a laser.
float FurthestFloor(const Scan& scan);

}  // namespace warpmap
