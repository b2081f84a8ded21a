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

/// The tile of one or more layers. In each cell the most occupied wins, if any holds it occupied,
/// and else the one that is surest of its being free.
Tile CombineLayers(std::vector<HeightLayer> layers);

}  // namespace warpmap
