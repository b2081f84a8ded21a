#pragma once

#include <warpmap/scan.h>

#include <memory>
#include <span>
#include <vector>

#include "server/grid/tile_map.h"
#include "server/mapping/evidence.h"

namespace warpmap {

using EvidenceList = std::vector<std::unique_ptr<const Evidence>>;

/// Decides how many scans are folded in one go: enough to share among threads, and few enough to
/// bound the memory that their evidence takes.
class BatchBudget {
 public:
  explicit BatchBudget(const MapSettings& settings) : settings_(&settings) {}

  void Add(const Scan& scan);
  bool full() const;

 private:
  const MapSettings* settings_;
  size_t scans_ = 0;
  double cells_ = 0;
};

/// Folds evidence into `map` in order, and skips any that is null; with `only`, into those tiles
/// alone. The result is the same for any thread count and however a sequence of scans is cut into
/// calls.
void FoldEvidence(std::span<const std::unique_ptr<const Evidence>> evidence, TileMap& map,
                  const TileSet* only = nullptr);

/// Examines and folds any number of scans, batch by batch.
void FoldScans(const MapSettings& settings, std::span<const Scan> scans, TileMap& map);

}  // namespace warpmap
