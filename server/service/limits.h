#pragma once

#include "server/maps/map_limits.h"

namespace warpmap {

/// What a server refuses, set above real use. docs/settings.md explains each.
struct Limits : MapLimits {
  int64_t max_points = 100'000;
  int64_t max_region_cells = 4'000'000'000;
  int64_t max_search_cells = 300'000'000;
  int64_t max_locate_lookups = 10'000'000'000;
  int64_t max_edits = 5'000'000;
  int64_t max_streams = 512;
  int64_t max_maps = 256;
};

}  // namespace warpmap
