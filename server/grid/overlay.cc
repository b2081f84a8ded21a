#include "server/grid/overlay.h"

#include <cmath>

namespace warpmap {

float MarkedMean(const GridSettings& settings) {
  constexpr double kDeviations = 5.3;
  return static_cast<float>(std::max(1.0, kDeviations * std::sqrt(settings.softness)));
}

void Overlay::SetCells(CellMasks cells, const GridSettings& settings) {
  const float mean = MarkedMean(settings);
  const bool looks_alike = full_ && full_->mean[0] == mean;
  if (!looks_alike)
    full_ = std::make_shared<const Tile>(Tile{{Filled(mean), Filled(0), Filled(kMarkedWeight)}});
  for (const auto& [key, mask] : cells) {
    const auto old = cells_.find(key);
    if (!looks_alike || old == cells_.end() || old->second != mask) outdated_.push_back(key);
  }
  for (const auto& [key, mask] : cells_) {
    if (!cells.contains(key)) outdated_.push_back(key);
  }
  cells_ = std::move(cells);
}

std::optional<TileMap> Overlay::PaintOver(const TileMap& under) {
  if (cells_.empty()) {
    *this = {};
    return std::nullopt;
  }
  if (painted_.size() == 0) under_ = painted_ = under;
  std::vector<TileKey> keys = under.Replaced(under_);
  keys.insert(keys.end(), outdated_.begin(), outdated_.end());
  std::vector<TileChange> changes = under.Extract(keys);
  for (auto& [key, tile] : changes) {
    if (const auto marked = cells_.find(key); marked != cells_.end())
      tile = Painted(tile.get(), marked->second);
  }
  painted_.Apply(changes);
  under_ = under;
  outdated_ = {};
  return painted_;
}

std::shared_ptr<const Tile> Overlay::Painted(const Tile* under, uint64_t mask) const {
  if (mask == UINT64_MAX) return full_;
  auto tile = under == nullptr
                  ? std::make_shared<Tile>()
                  : std::make_shared<Tile>(Tile{{under->mean, under->variance, under->weight}});
  if (under != nullptr) {
    ForEachCell({}, under->WideHits() & ~mask,
                [&](const Cell&, int bit) { tile->hits.width[bit] = HitMarks::kWide; });
  }
  ForEachCell({}, mask, [&](const Cell&, int bit) {
    tile->mean[bit] = full_->mean[bit];
    tile->variance[bit] = full_->variance[bit];
    tile->weight[bit] = full_->weight[bit];
  });
  return tile;
}

}  // namespace warpmap
