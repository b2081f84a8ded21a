#include "server/grid/height_layers.h"

#include <cmath>

namespace warpmap {
namespace {

/// Whether a cell is less than an obstacle that one good view has shown.
bool IsFaint(const HeightLayer& layer, size_t cell) {
  constexpr float kSureMean = 0.5F;
  constexpr float kGoodView = 5;
  return layer.mean[cell] < kSureMean || layer.weight[cell] < kGoodView;
}

}  // namespace

const HeightLayer* LayerAt(std::optional<float> height, std::span<const HeightLayer> layers) {
  const HeightLayer* nearest = nullptr;
  float least = layers.size() < kMostLayers ? kSameHeight : INFINITY;
  for (const HeightLayer& layer : layers) {
    if (layer.height == height) return &layer;
    if (!height || !layer.height || std::abs(*layer.height - *height) > least) continue;
    least = std::abs(*layer.height - *height);
    nearest = &layer;
  }
  return nearest;
}

bool FoldIntoLayers(std::optional<float> height, absl::FunctionRef<bool(HeightLayer&)> fold,
                    Tile& tile) {
  const HeightLayer* own = LayerAt(height, tile.Layers());
  if (own == &tile) return fold(tile);
  if (!tile.Observed()) {
    if (!fold(tile)) return false;
    tile.height = height;
    return true;
  }
  const auto own_index = own == nullptr ? SIZE_MAX : static_cast<size_t>(own - tile.layers.data());
  std::vector<HeightLayer> layers = std::move(tile.layers);
  if (layers.empty()) layers.push_back(tile);
  bool changed = false;
  for (size_t i = 0; i < layers.size(); ++i) {
    if (i == own_index || !height || !layers[i].height) changed |= fold(layers[i]);
  }
  if (HeightLayer added = {.height = height}; own == nullptr && fold(added)) {
    layers.push_back(added);
    changed = true;
  }
  Boxed<HitHeights> heights = std::move(tile.heights);
  tile = CombineLayers(std::move(layers));
  tile.heights = std::move(heights);
  return changed;
}

Tile CombineLayers(std::vector<HeightLayer> layers) {
  if (layers.size() == 1) return {layers[0]};
  Tile tile;
  const HeightLayer* any = LayerAt({}, layers);
  for (const HeightLayer& layer : layers) {
    for (size_t i = 0; i < kTileCells; ++i) {
      if (any != nullptr && IsFaint(layer, i) && KnowsBetter(*any, layer, i)) continue;
      const bool occupied = layer.mean[i] > 0 || tile.mean[i] > 0;
      const bool better = occupied ? layer.mean[i] > tile.mean[i] : layer.mean[i] < tile.mean[i];
      const bool wins = layer.weight[i] > 0 && (better || tile.weight[i] <= 0);
      tile.mean[i] = wins ? layer.mean[i] : tile.mean[i];
      tile.variance[i] = wins ? layer.variance[i] : tile.variance[i];
      tile.weight[i] = wins ? layer.weight[i] : tile.weight[i];
    }
  }
  tile.layers = std::move(layers);
  return tile;
}

}  // namespace warpmap
