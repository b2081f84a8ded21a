#pragma once

#include <warpmap/client.h>

#include "client/library/connection.h"
#include "common/wire_marks.h"

namespace warpmap {

template <typename Request>
Request EncodeRegionRequest(const Connection& connection, const RegionRequest& wanted) {
  auto request = connection.NewRequest<Request>();
  if (wanted.region) wire::Encode(*wanted.region, request.mutable_region());
  request.set_pooling(wanted.pooling);
  request.set_marks(wire::Encode(wanted.marks));
  return request;
}

Status CheckCellCount(const GridFrame& frame, size_t max_cells);

/// Refuses a tile that is empty, or reaches beyond the frame.
Status CheckInside(const GridFrame& tile, const GridFrame& frame);

/// A grid of the prior, unless it would have more than `max_cells`.
Result<Grid> UnseenGrid(const GridFrame& frame, size_t max_cells);

/// A tile that is sure to lie inside `frame`.
Result<Grid> DecodeTile(const v1::RegionTile& message, const GridFrame& frame);

/// Copies a tile into the grid that it lies inside.
void Paste(const Grid& tile, Grid& grid);

}  // namespace warpmap
