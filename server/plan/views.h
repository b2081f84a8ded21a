#pragma once

#include <span>

#include "common/support/interruption.h"
#include "server/plan/cell_classifier.h"

namespace warpmap::plan {

/// For each pose, the expected fall in the variance of `marked`, summed over its area in square
/// metres. Beams travel through `sensed`, which is the same map without its marks. One that hits
/// nothing clears only the first `no_return_free_range` metres.
Result<std::vector<double>> ScoreViews(const TileMap& sensed, const TileMap& marked,
                                       const GridSettings& settings, double no_return_free_range,
                                       std::span<const Pose> poses, const Beams& beams,
                                       const Interruption& interruption = Uninterrupted);

}  // namespace warpmap::plan
