#pragma once

#include <warpmap/mark.h>
#include <warpmap/occupancy.h>

#include <functional>
#include <span>

namespace warpmap::formats {

/// The box around the keep-out zones among these marks, if there are any.
std::optional<Region> BoundsOfZones(std::span<const Mark> marks);

/// Visits the cells of the frame that a keep-out zone overlaps, counted from its corner.
void ForEachZoneCell(std::span<const Mark> marks, const GridFrame& frame,
                     const std::function<void(size_t column, size_t row)>& visit);

}  // namespace warpmap::formats
