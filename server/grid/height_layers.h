#pragma once

#include <absl/functional/function_ref.h>

#include "server/grid/tile.h"

namespace warpmap {

/// Sensors whose heights differ by at most this many metres share a layer.
inline constexpr float kSameHeight = 0.08F;
/// In one tile. Any further height joins the nearest.
inline constexpr size_t kMostLayers = 8;

/// Null if that height needs a layer of its own.
const HeightLayer* LayerAt(std::optional<float> height, std::span<const HeightLayer> layers);

/// Calls `fold` on each layer that a sensor at `height` speaks for: its own, and the one without a
/// height. A sensor without a height speaks for all. `fold` returns whether it changed the layer,
/// and this whether any call did.
bool FoldIntoLayers(std::optional<float> height, absl::FunctionRef<bool(HeightLayer&)> fold,
                    Tile& tile);

/// The layer without a height has had every sensor's votes. Whether it has far more than `own`, as
/// where an imported map meets a sensor's first scans.
inline bool KnowsBetter(const HeightLayer& any, const HeightLayer& own, size_t cell) {
  return any.weight[cell] > 2 * own.weight[cell];
}

/// The tile of one or more layers. In each cell the most occupied wins, if any holds it occupied,
/// and else the one that is surest of its being free. The blur of a poor pose does not count
/// against a layer that KnowsBetter().
Tile CombineLayers(std::vector<HeightLayer> layers);

}  // namespace warpmap
