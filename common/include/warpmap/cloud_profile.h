#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace warpmap {

/// What a cloud showed in one direction, beside the range of the nearest obstacle. Lengths are
/// centimetres.
struct CloudColumn {
  static constexpr int kElevations = 256;

  int16_t floor_range = 0;  ///< How far the floor was seen to go on.
  /// The floor is level this far. From there it slopes evenly, and has risen by `floor_rise` at
  /// `floor_range`.
  int16_t level_range = 0;
  int16_t floor_rise = 0;
  /// The heights above the floor between which the obstacle is solid. Both are 0 for a drop.
  int16_t hit_low = 0;
  int16_t hit_high = 0;
  int16_t hit_depth = 0;  ///< How far behind its range it was seen to go on, as a table top does.
  /// Bit i % 8 of byte i / 8 is set if a ray at the i-th elevation came back.
  std::array<uint8_t, kElevations / 8> rays{};

  bool operator==(const CloudColumn&) const = default;
};

/// The heights that a scan keeps of the cloud that it was reduced from. ReduceCloud() makes it.
struct CloudProfile {
  float sensor_height = 0;  ///< Metres above the floor.
  /// Radians above the level, of the first and the last elevation. The others lie evenly between.
  float lowest_ray = 0;
  float highest_ray = 0;
  std::vector<CloudColumn> columns{};  ///< One for each of the scan's ranges.

  bool operator==(const CloudProfile&) const = default;
};

}  // namespace warpmap
