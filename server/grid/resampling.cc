#include "server/grid/resampling.h"

#include <algorithm>
#include <cmath>

#include "server/grid/height_layers.h"

namespace warpmap {
namespace {

struct CellBelief {
  float mean = 0;
  float variance = 1;
  float weight = 0;
};

Error TooManyTiles() {
  return {ErrorCode::kResourceExhausted,
          "the map would outgrow its limit (limits.max_map_megabytes); nothing was changed"};
}

/// Whether the area of so many cells alone is too much, so that no memory is spent to find out.
bool CannotFit(size_t cells, double from, double to, size_t most_tiles) {
  return static_cast<double>(cells) * std::pow(from / to, 2) >
         static_cast<double>(most_tiles) * kTileCells;
}

/// Paints the cells of one lattice onto another.
class CellPainter {
 public:
  CellPainter(double from, const Pose& origin, double to, size_t most_tiles)
      : origin_{origin.x / to, origin.y / to},
        along_{from / to * std::cos(origin.yaw), from / to * std::sin(origin.yaw)},
        dots_(static_cast<int>(std::ceil(1.5 * from / to))),
        most_tiles_(most_tiles) {}

  /// Returns false once there are too many tiles.
  bool Paint(int64_t column, int64_t row, std::optional<float> height, const CellBelief& belief) {
    for (int i = 0; i < dots_ && tiles_.size() <= most_tiles_; ++i) {
      for (int j = 0; j < dots_; ++j) {
        const double u = static_cast<double>(column) + (i + 0.5) / dots_;
        const double v = static_cast<double>(row) + (j + 0.5) / dots_;
        const double x = origin_.x + u * along_.x - v * along_.y;
        const double y = origin_.y + u * along_.y + v * along_.x;
        if (std::abs(x) < kFurthestCell && std::abs(y) < kFurthestCell)
          Dot(FloorToInteger(x), FloorToInteger(y), height, belief);
      }
    }
    return tiles_.size() <= most_tiles_;
  }

  Result<TileMap> Finish() {
    if (tiles_.size() > most_tiles_) return TooManyTiles();
    std::vector<TileChange> changes;
    for (auto& [key, layers] : tiles_) {
      changes.push_back(
          {key, std::make_shared<const Tile>(CombineLayers(std::exchange(layers, {})))});
    }
    TileMap map;
    map.Apply(changes);
    return map;
  }

 private:
  void Dot(int64_t column, int64_t row, std::optional<float> height, const CellBelief& belief) {
    std::vector<HeightLayer>& layers = tiles_[TileOf(column, row)];
    const HeightLayer* found = LayerAt(height, layers);
    HeightLayer& layer = found == nullptr ? layers.emplace_back(HeightLayer{.height = height})
                                          : layers[found - layers.data()];
    const size_t cell = CellOf(column, row);
    // Ties go by the rest, so that the order of painting does not matter.
    if (layer.weight[cell] > 0 &&
        std::tie(layer.mean[cell], layer.variance[cell], layer.weight[cell]) >=
            std::tie(belief.mean, belief.variance, belief.weight)) {
      return;
    }
    layer.mean[cell] = belief.mean;
    layer.variance[cell] = belief.variance;
    layer.weight[cell] = belief.weight;
    layer.hits.width[cell] = belief.mean > 0 ? HitMarks::kWide : HitMarks::kNone;
  }

  Point origin_;
  Point along_;
  int dots_;
  size_t most_tiles_;
  absl::flat_hash_map<TileKey, std::vector<HeightLayer>> tiles_;
};

/// The belief of this weight that answers with this probability, as nearly as the weight allows.
CellBelief BeliefOf(double probability, double weight, double softness) {
  const double share = weight / (1 + weight);
  const double variance = 1 - share * std::abs(2 * probability - 1);
  double mean = 0;
  for (int halving = 1; halving <= 24 && probability != 0.5; ++halving) {
    const double answer = std::erfc(-mean / std::sqrt(2 * (variance + softness))) / 2;
    mean += std::ldexp(answer < probability || probability == 1 ? share : -share, -halving);
  }
  return {static_cast<float>(mean), static_cast<float>(variance), static_cast<float>(weight)};
}

}  // namespace

Result<TileMap> PaintPriorMap(const PriorMap& prior, const GridSettings& settings,
                              size_t most_tiles) {
  const size_t known = prior.cells.size() - std::count(prior.cells.begin(), prior.cells.end(), -1);
  if (CannotFit(known, prior.resolution, settings.resolution, most_tiles)) return TooManyTiles();
  std::array<CellBelief, 101> beliefs;
  for (size_t percent = 0; percent < beliefs.size(); ++percent) {
    beliefs[percent] =
        BeliefOf(static_cast<double>(percent) / 100, prior.weight, settings.softness);
  }
  CellPainter painter(prior.resolution, prior.origin, settings.resolution, most_tiles);
  for (size_t i = 0; i < prior.cells.size(); ++i) {
    const auto [row, column] = std::div(static_cast<int64_t>(i), static_cast<int64_t>(prior.width));
    if (prior.cells[i] >= 0 && !painter.Paint(column, row, std::nullopt, beliefs[prior.cells[i]]))
      break;
  }
  return painter.Finish();
}

Result<TileMap> Resample(const TileMap& map, double from, double to, size_t most_tiles) {
  if (from == to) return map;
  size_t known = 0;
  map.ForEach([&](TileKey, const Tile& tile) {
    known += std::count_if(tile.weight.begin(), tile.weight.end(), [](float w) { return w > 0; });
  });
  if (CannotFit(known, from, to, most_tiles)) return TooManyTiles();
  CellPainter painter(from, {}, to, most_tiles);
  // In a fixed order, as that decides which heights share a layer.
  for (const TileKey key : map.Keys()) {
    for (const HeightLayer& layer : map.Find(key)->Layers()) {
      for (int cell = 0; cell < static_cast<int>(kTileCells); ++cell) {
        if (layer.weight[cell] <= 0) continue;
        painter.Paint(int64_t{key.x} * kTileSide + cell % kTileSide,
                      int64_t{key.y} * kTileSide + cell / kTileSide, layer.height,
                      {layer.mean[cell], layer.variance[cell], layer.weight[cell]});
      }
    }
  }
  return painter.Finish();
}

}  // namespace warpmap
