#include "server/mapping/fold.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "common/cloud_columns.h"
#include "common/support/parallel.h"

namespace warpmap {
namespace {

/// One multiplication, as all other threads wait while the visits are sorted.
struct QuickHash {
  size_t operator()(TileKey key) const {
    const uint64_t mixed = std::bit_cast<uint64_t>(key) * 0x9E3779B97F4A7C15;
    return mixed ^ mixed >> 32U;
  }
};

}  // namespace

void BatchBudget::Add(const Scan& scan) {
  ++scans_;
  const auto per_metre = static_cast<float>(1 / settings_->resolution);
  const auto furthest = static_cast<float>(settings_->sampling.max_free_cells);
  const float no_return =
      std::max(static_cast<float>(settings_->no_return_free_range), FurthestFloor(scan));
  float squares = 0;
  for (const float range : scan.ranges) {
    const float free = std::min((range < scan.range_max ? range : no_return) * per_metre, furthest);
    squares += free > 0 ? free * free : 0;
  }
  cells_ += squares * std::abs(scan.angle_increment) / 2 + static_cast<double>(scan.ranges.size());
}

bool BatchBudget::full() const {
  constexpr size_t kMostScans = 64;
  constexpr double kMostCells = 1e6;
  return scans_ >= kMostScans || cells_ >= kMostCells;
}

void FoldEvidence(std::span<const std::unique_ptr<const Evidence>> evidence, TileMap& map,
                  const TileSet* only) {
  // Each tile's visits form a chain in scan order, so no tile needs a list of its own.
  struct Visit {
    const Evidence* evidence;
    uint32_t index;
    uint32_t next;  ///< 0 ends the chain.
  };
  std::vector<Visit> visits;
  std::vector<uint32_t> first_visits;
  std::vector<TileChange> changes;
  absl::flat_hash_map<TileKey, uint32_t, QuickHash> last_visits;
  size_t most_visits = 0;
  for (const auto& scan : evidence) most_visits += scan ? scan->tiles().size() : 0;
  visits.reserve(most_visits);
  for (const auto& scan : evidence) {
    if (!scan) continue;
    const std::span<const TileKey> tiles = scan->tiles();
    for (uint32_t index = 0; index < tiles.size(); ++index) {
      if (only != nullptr && !only->contains(tiles[index])) continue;
      const auto visit = static_cast<uint32_t>(visits.size());
      visits.push_back({scan.get(), index, 0});
      const auto [last, is_first] = last_visits.try_emplace(tiles[index], visit);
      if (is_first) {
        first_visits.push_back(visit);
        changes.push_back({tiles[index], nullptr});
      } else {
        visits[std::exchange(last->second, visit)].next = visit;
      }
    }
  }

  std::vector<uint8_t> is_changed(changes.size());
  ParallelFor(changes.size(), [&](size_t i) {
    const Tile* old = map.Find(changes[i].key);
    alignas(64) Tile tile = old == nullptr ? Tile() : *old;
    bool exists = old != nullptr;
    uint64_t first_drive = tile.first_drive;
    uint32_t next = first_visits[i];
    do {
      const Visit& visit = visits[next];
      if (visit.evidence->FoldInto(visit.index, tile)) {
        is_changed[i] = 1;
        if (!exists) first_drive = visit.evidence->drive;
        exists = !visit.evidence->erases || tile.Observed();
      }
      next = visit.next;
    } while (next != 0);
    if (is_changed[i] == 0 || !exists) return;
    tile.first_drive = first_drive;
    changes[i].tile = std::make_shared<const Tile>(std::move(tile));
  });
  // The others stay shared with earlier versions.
  std::erase_if(
      changes, [&](const TileChange& change) { return is_changed[&change - changes.data()] == 0; });
  map.Apply(changes);
}

void FoldScans(const MapSettings& settings, std::span<const Scan> scans, TileMap& map) {
  const auto mapper = MakeMapper(settings);
  EvidenceList evidence;  // Each batch frees the one before, on all threads.
  while (!scans.empty()) {
    size_t count = 0;
    for (BatchBudget budget(settings); count < scans.size() && !budget.full();) {
      budget.Add(scans[count++]);
    }
    evidence.resize(count);
    ParallelFor(count, [&](size_t i) { evidence[i] = mapper->Examine(scans[i]); });
    FoldEvidence(evidence, map);
    scans = scans.subspan(count);
  }
}

}  // namespace warpmap
