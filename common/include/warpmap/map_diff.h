#pragma once

#include <warpmap/pose.h>

namespace warpmap {

/// Lengths are in metres, from 0 to 10.
struct DiffOptions {
  /// An obstacle is a change only if the other map is free this far around it. It counts as at
  /// least one cell, and at most 32.
  double tolerance = 0.2;
  double min_size = 0.2;  ///< Leaves out the changes whose box has no side this long.
};

/// Obstacles that one map has where another has free space.
struct MapChange {
  Region bounds{};
  bool has_appeared = false;  ///< Else they have gone.
};

}  // namespace warpmap
