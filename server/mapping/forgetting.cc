#include "server/mapping/forgetting.h"

#include <algorithm>

#include "server/grid/cell_masks.h"
#include "server/grid/height_layers.h"

namespace warpmap {
namespace {

/// Returns whether any of the cells had been seen.
bool ForgetCells(uint64_t mask, HeightLayer& layer) {
  static const HeightLayer kUnseen;
  bool was_seen = false;
  ForEachCell({}, mask, [&](const Cell&, int i) {
    was_seen |= layer.weight[i] > 0;
    layer.mean[i] = kUnseen.mean[i];
    layer.variance[i] = kUnseen.variance[i];
    layer.weight[i] = kUnseen.weight[i];
    layer.hits.width[i] = HitMarks::kNone;
    layer.hits.dx[i] = layer.hits.dy[i] = 0;
  });
  // So that the next view from where a robot is parked does not count as a repeat.
  constexpr float kFarAway = 1e9F;
  if (was_seen) layer.viewpoints.fill({kFarAway, kFarAway, 0});
  return was_seen;
}

class Forgetting final : public Evidence {
 public:
  Forgetting(std::span<const Point> polygon, double resolution) {
    erases = true;
    AddPolygon(polygon, resolution, masks_);
    for (const auto& [key, mask] : masks_) tiles_.push_back(key);
    std::sort(tiles_.begin(), tiles_.end());
  }

  std::span<const TileKey> tiles() const override { return tiles_; }
  bool too_uncertain() const override { return false; }

  bool FoldInto(size_t index, Tile& tile) const override {
    const uint64_t mask = masks_.at(tiles_[index]);
    std::vector<HeightLayer> layers(tile.Layers().begin(), tile.Layers().end());
    bool changed = false;
    for (HeightLayer& layer : layers) changed |= ForgetCells(mask, layer);
    if (!changed) return false;
    std::erase_if(layers, [](const HeightLayer& layer) { return !layer.Observed(); });
    Boxed<HitHeights> heights = std::move(tile.heights);
    tile = layers.empty() ? Tile() : CombineLayers(std::move(layers));
    if (heights && tile.Observed()) {
      ForEachCell({}, mask, [&](const Cell&, int i) { heights.Edit()[i] = {}; });
      tile.heights = std::move(heights);
    }
    return true;
  }

 private:
  CellMasks masks_;
  std::vector<TileKey> tiles_;
};

}  // namespace

std::unique_ptr<Evidence> ExamineForgetting(std::span<const Point> polygon, double resolution) {
  return std::make_unique<Forgetting>(polygon, resolution);
}

}  // namespace warpmap
