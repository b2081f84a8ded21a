#pragma once

#include <warpmap/distance.h>

#include <span>

#include "common/support/interruption.h"
#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// Is told about how many cells a query will look at, and may refuse it.
using Admission = std::function<Status(double cells)>;

/// As DistanceGrid::Lookup() would answer on a grid of the whole plane.
Result<std::vector<SignedDistance>> DistancesAt(const TileMap& map, const GridSettings& settings,
                                                std::span<const Point> points,
                                                const DistanceOptions& options,
                                                const Admission& admit,
                                                const Interruption& interruption);

/// Gives `take` the distances of a frame piece by piece, until that fails.
Status VisitDistances(const TileMap& map, const GridSettings& settings, const GridFrame& frame,
                      const DistanceOptions& options, const Admission& admit,
                      const std::function<Status(const DistanceGrid&)>& take);

}  // namespace warpmap::plan
