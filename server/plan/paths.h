#pragma once

#include <span>

#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// About how many cells CheckPaths() would look at, at worst.
double CellsToSearch(std::span<const Path> paths, const PathOptions& options, double resolution);

Result<std::vector<PathCheck>> CheckPaths(const TileMap& map, const GridSettings& settings,
                                          std::span<const Path> paths, const PathOptions& options);

}  // namespace warpmap::plan
