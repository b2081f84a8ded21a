#pragma once

#include "server/maps/map_health.h"
#include "server/maps/map_view.h"
#include "server/store/store.h"

namespace warpmap {

/// Decides when a map's snapshot is saved, and of which tiles. Once the map runs, it is for the
/// holder of the EditLock, as an edit relies on the snapshot staying as it found it.
class SnapshotKeeper {
 public:
  SnapshotKeeper(std::unique_ptr<SnapshotCache> cache, MapHealth& health)
      : cache_(std::move(cache)), health_(health) {}

  Result<Snapshot> Load(const JournalState& journal) { return cache_->Load(journal); }

  void Save(const MapView& view);

  /// Saves if a restart would have much to fold.
  void SaveIfDue(const MapView& view);

  /// The snapshot's mark, if it holds no entry from this position on.
  std::optional<JournalMark> MarkBefore(uint64_t position) const;

  /// To make room.
  void Discard() { cache_->Remove(); }

  /// A journal of more scans than this takes long enough to fold that its snapshot is kept up.
  static constexpr uint64_t kLongJournal = 4096;

 private:
  std::unique_ptr<SnapshotCache> cache_;
  MapHealth& health_;
};

}  // namespace warpmap
