#include "server/plan/cell_classifier.h"

#include <cmath>

#include "common/support/errors.h"
#include "server/grid/squash.h"

namespace warpmap::plan {

Result<CellClassifier> CellClassifier::Create(const TileMap& map, const GridSettings& settings,
                                              const Caution& caution) {
  if (!(caution.threshold > 0 && caution.threshold < 1)) {
    return Invalid("threshold is {}, but must be above 0 and below 1", caution.threshold);
  }
  if (!(caution.deviations >= 0 && caution.deviations <= 100)) {
    return Invalid("deviations is {}, but must be from 0 to 100", caution.deviations);
  }
  return CellClassifier(map, settings, caution);
}

TileKinds CellClassifier::Kinds(TileKey key) {
  const Tile* tile = map_->Find(key);
  if (tile == nullptr) return {};
  const auto [entry, is_new] = sorted_.try_emplace(key);
  if (is_new) entry->second = Sort(*tile);
  return entry->second;
}

TileKinds CellClassifier::Sort(const Tile& tile) const {
  CellValues raised;
  for (size_t i = 0; i < kTileCells; ++i) {
    raised[i] =
        tile.mean[i] + static_cast<float>(caution_.deviations) * std::sqrt(tile.variance[i]);
  }
  CellValues risk;
  Squash(raised, tile.variance, softness_, risk);
  TileKinds kinds = {0, 0};
  for (size_t i = 0; i < kTileCells; ++i) {
    if (tile.weight[i] <= 0 || (tile.variance[i] > 0.5F && tile.mean[i] <= 0)) {
      kinds.unknown |= uint64_t{1} << i;
    } else if (risk[i] > caution_.threshold) {
      kinds.obstacle |= uint64_t{1} << i;
      // A cell that only caution makes an obstacle is a margin, and keeps its full size.
      if (tile.mean[i] > 0) kinds.banded |= uint64_t{1} << i;
    }
  }
  if (kinds.banded != 0) kinds.banded &= tile.WideHits();
  return kinds;
}

CellValues CellClassifier::Probabilities(TileKey key) const {
  CellValues probabilities = Filled(0.5F);
  if (const Tile* tile = map_->Find(key))
    Squash(tile->mean, tile->variance, softness_, probabilities);
  return probabilities;
}

}  // namespace warpmap::plan
