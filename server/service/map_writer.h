#pragma once

#include <warpmap/edit.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <atomic>
#include <memory>
#include <span>

#include "server/mapping/fold.h"
#include "server/service/limits.h"
#include "server/service/map_view.h"
#include "server/store/journal.h"
#include "server/store/snapshot.h"

namespace warpmap {

/// Keeps a map's tiles equal to the fold of its journal. Each change is whole or nothing, and is on
/// disk before view() shows it. For one thread at a time, but for Interrupt().
class MapWriter {
 public:
  /// Starts from the snapshot where it can, and folds the scans that it lacks.
  static Result<std::unique_ptr<MapWriter>> Open(const std::string& name, Journal journal,
                                                 SnapshotFile& snapshot, const Limits& limits);

  const std::shared_ptr<const MapView>& view() const { return view_; }

  /// One acknowledgement for each scan, all of which must have passed CheckScan().
  Result<std::vector<ScanAck>> Ingest(std::span<const Scan> scans);

  Result<EditSummary> Correct(std::span<const Correction> corrections);

  Result<EditSummary> Remove(const Removal& removal);

  /// Folds every scan again with these changes to the settings.
  Status Rebuild(const SettingValues& changes);

  /// Whether an exception has left the tiles behind the journal. No change may be made then.
  bool broken() const { return tiles_behind_; }

  /// Makes any long change, now or later, give up and roll back. For any thread.
  void Interrupt() { interrupted_ = true; }

 private:
  class DirtyTiles;

  MapWriter(Journal journal, const Limits& limits)
      : journal_(std::move(journal)), limits_(limits) {}

  /// Runs `edit` on the journal, which reports each scan that it changes, and repairs the tiles.
  Result<EditSummary> Edit(size_t expected_scans,
                           const std::function<Result<uint64_t>(DirtyTiles&)>& edit);
  Status Adopt(const MapSettings& settings);
  /// Learns the hyperparameters and rebuilds, if the settings ask for it and there are scans
  /// enough.
  void LearnIfDue();
  Result<StoredScan> Require(std::string_view source, uint64_t seq);
  /// Folds the scans beyond `position` into `tiles`; with `only`, into those tiles alone.
  Status FoldJournal(uint64_t position, const MapSettings& settings, const TileSet* only,
                     TileMap& tiles);
  void Publish(const MapSettings& settings, TileMap tiles);

  Journal journal_;
  Limits limits_;
  std::shared_ptr<const MapView> view_;
  std::unique_ptr<const Mapper> mapper_;
  /// Set while the journal may hold scans that the tiles lack; it stays if memory runs out then.
  bool tiles_behind_ = false;
  bool learning_failed_ = false;
  std::atomic<bool> interrupted_ = false;
};

}  // namespace warpmap
