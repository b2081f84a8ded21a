#pragma once

#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// The longest first.
Result<std::vector<Frontier>> FindFrontiers(const TileMap& map, const GridSettings& settings,
                                            const FrontierOptions& options);

}  // namespace warpmap::plan
