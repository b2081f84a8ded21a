#pragma once

#include <warpmap/map_info.h>

#include <algorithm>

namespace warpmap::bridge {

/// What the map has of a source. One that it does not know has no scans, correction or timing.
inline SourceInfo StoredSource(const MapInfo& info, const std::string& source) {
  const auto found = std::ranges::find(info.sources, source, &SourceInfo::name);
  return found == info.sources.end() ? SourceInfo{} : *found;
}

}  // namespace warpmap::bridge
