#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <string>
#include <vector>

namespace warpmap {

enum class MarkKind : uint8_t {
  kWall,     ///< Occupied, whatever the scans say. Locating does not expect a laser to see it.
  kKeepOut,  ///< An obstacle to every planning call. Point and region queries do not show it.
  kForget,   ///< Made unknown once, so that later scans map it afresh.
};

/// What a person says of a region of a map. It covers every cell that its polygon overlaps.
struct Mark {
  MarkKind kind = MarkKind::kWall;
  /// 3 to 1,000 corners, in either direction. Its edges must not cross or touch each other.
  std::vector<Point> polygon{};
  std::string label{};  ///< For people: up to 128 bytes, without control characters.

  // The server sets these.
  uint64_t id = 0;  ///< From 1 up, and never used twice in a map.
  /// A kForget that can no longer be removed, because scans that came after it have been retired.
  bool is_permanent = false;

  bool operator==(const Mark&) const = default;
};

/// Which marks a region's cells show. What has been forgotten is unknown in each.
enum class MarksShown : uint8_t {
  kWalls,
  kNone,  ///< The map as sensors see it, for localising.
  kAll,   ///< Keep-out zones are occupied too, as the planning calls have them.
};

}  // namespace warpmap
