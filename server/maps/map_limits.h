#pragma once

#include <cstddef>
#include <cstdint>

#include "common/validation.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// What one map refuses, set above real use. docs/settings.md explains each.
struct MapLimits {
  ScanLimits scan;
  int64_t max_sources = 10'000;
  int64_t max_map_megabytes = 4096;
  int64_t queued_scans = 256;
  int64_t max_held_scans = 200'000;

  size_t MaxMapBytes() const { return static_cast<size_t>(max_map_megabytes) << 20U; }
  size_t MaxTiles() const { return MaxMapBytes() / TileMap::kBytesPerTile; }
};

}  // namespace warpmap
