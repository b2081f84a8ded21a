#pragma once

#include <warpmap/edit.h>

#include <atomic>

#include "server/service/map_view.h"
#include "server/service/refold.h"
#include "server/store/snapshot.h"

namespace warpmap {

/// Keeps a map's tiles equal to the fold of its base and journal. Each change is whole or nothing,
/// and is on disk before view() shows it. For one thread at a time, but for Interrupt().
class MapWriter {
 public:
  /// Starts from the snapshot where it can, and folds the scans that it lacks.
  static Result<std::unique_ptr<MapWriter>> Open(const std::string& name, Journal journal,
                                                 SnapshotFile& snapshot, const Limits& limits);

  const std::shared_ptr<const MapView>& view() const { return view_; }
  const TileHistory& history() const { return history_; }
  /// In the map's present cells.
  const TileMap& base() const { return base_; }

  /// One acknowledgement for each scan, all of which must have passed CheckScan().
  Result<std::vector<ScanAck>> Ingest(std::span<const Scan> scans);

  /// Stores an edit, and swaps its tiles in. `refold` is null if the edit changes none. `base` is
  /// the one that it started from. A snapshot of the mark `intact` stays of use.
  Status Commit(const Edit& edit, Refold* refold, const TileMap& base,
                const std::optional<JournalMark>& intact, const Interruption& interruption);

  /// Drops the oldest scans, which `base` now holds.
  Status Retire(std::span<const StoredScan> scans, const TileMap& base,
                std::span<const TileKey> changed);

  Result<bool> GiveSpaceBack() { return journal_.GiveSpaceBack(); }

  /// While a full disk is being relieved, scans must not take the room.
  void RefuseScans(bool refuse) { refuses_scans_ = refuse; }

  /// Whether an exception has left the tiles behind the journal. No change may be made then.
  bool broken() const { return tiles_behind_; }

  /// Makes learning, now or later, give up. For any thread.
  void Interrupt() { interrupted_ = true; }

 private:
  MapWriter(Journal journal, const Limits& limits)
      : journal_(std::move(journal)), limits_(limits) {}

  /// Learns the hyperparameters and rebuilds, if the settings ask for it and there are scans
  /// enough.
  void LearnIfDue();
  Status Store(const Edit& edit, const Refold* refold, double resolution);
  void Publish(const MapSettings& settings);

  Journal journal_;
  Limits limits_;
  TileMap base_;
  TileHistory history_;
  std::shared_ptr<const MapView> view_;
  std::unique_ptr<const Mapper> mapper_;
  /// Set while the journal may hold what the tiles lack; it stays if memory runs out then.
  bool tiles_behind_ = false;
  bool learning_failed_ = false;
  bool refuses_scans_ = false;
  std::atomic<bool> interrupted_ = false;
};

/// A journal's base in cells of this size.
Result<TileMap> LoadBase(Journal& journal, double resolution, const Limits& limits);

}  // namespace warpmap
