#pragma once

#include <span>

#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

Result<std::vector<NearestObstacle>> FindObstacles(const TileMap& map, const GridSettings& settings,
                                                   std::span<const Point> points,
                                                   const ObstacleOptions& options);

}  // namespace warpmap::plan
