#pragma once

#include <warpmap/mirror.h>

namespace warpmap::bridge {

/// What a published grid covers.
struct GridExtent {
  GridFrame frame{};
  uint32_t pooling = 1;  ///< Its cells are so many of the map's wide.

  bool operator==(const GridExtent&) const = default;

  /// For exactly these cells.
  RegionRequest AsRequest() const;
};

/// The extent for a map of these bounds and resolution. Nav2 wipes its costmaps whenever that
/// changes. So it stays `before` for as long as that will do, and else gets a wide margin.
GridExtent ChooseExtent(const GridExtent& before, const Region& bounds, double resolution,
                        size_t most_cells);

}  // namespace warpmap::bridge
