#pragma once

#include "server/grid/region_query.h"
#include "server/rpc/call_checks.h"

namespace warpmap::rpc {

/// The cells of a request's region, or of all that `tiles` holds if it names none.
template <typename Request>
Result<RegionQuery> PlanRegion(const Call& call, const MapView& view, const TileMap& tiles,
                               const Request& request, uint32_t pooling) {
  const std::optional<Region> region = request.has_region()
                                           ? wire::Decode(request.region())
                                           : ObservedBounds(tiles, view.settings.resolution);
  WARPMAP_ASSIGN(const RegionQuery query,
                 RegionQuery::Create(view.settings, region, std::max(pooling, 1U)));
  const GridFrame& frame = query.frame();
  WARPMAP_TRY(CheckLimit(static_cast<double>(frame.width) * static_cast<double>(frame.height),
                         "cells in one region", call.limits().max_region_cells,
                         "limits.max_region_cells; ask for a smaller region"));
  return query;
}

}  // namespace warpmap::rpc
