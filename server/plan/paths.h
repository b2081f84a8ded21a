#pragma once

#include <span>

#include "common/support/interruption.h"
#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// About how many cells CheckPaths() would look at, at worst. It refuses what that would refuse.
Result<double> CellsToSearch(std::span<const PosePath> paths, const PathOptions& options,
                             double resolution);

Result<std::vector<PathCheck>> CheckPaths(const TileMap& map, const GridSettings& settings,
                                          std::span<const PosePath> paths,
                                          const PathOptions& options,
                                          const Interruption& interruption = Uninterrupted);

}  // namespace warpmap::plan
