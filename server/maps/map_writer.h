#pragma once

#include <warpmap/edit.h>

#include <atomic>

#include "server/maps/map_health.h"
#include "server/maps/mark_painter.h"
#include "server/maps/refold.h"
#include "server/store/store.h"

namespace warpmap {

/// Keeps a map's tiles equal to the fold of its base and journal. Each change is whole or nothing,
/// and is on disk before view() shows it. For one thread at a time, but for Interrupt().
class MapWriter {
 public:
  /// Starts from the snapshot if there is one, and folds the entries that it lacks.
  static Result<std::unique_ptr<MapWriter>> Open(const std::string& name,
                                                 std::unique_ptr<Journal> journal,
                                                 Result<Snapshot> snapshot, const MapLimits& limits,
                                                 MapHealth& health);

  const std::shared_ptr<const MapView>& view() const { return view_; }
  const TileHistory& history() const { return history_; }
  /// In the map's present cells.
  const TileMap& base() const { return base_; }

  /// One acknowledgement for each scan, all of which must have passed CheckScan().
  Result<std::vector<ScanAck>> Ingest(std::vector<Scan> scans);

  /// Stores an edit, and swaps its tiles in. `refold` is null if the edit changes none. `base` is
  /// the one that it started from. A snapshot of the mark `intact` stays of use.
  Status Commit(const Edit& edit, Refold* refold, const TileMap& base,
                const std::optional<JournalMark>& intact, const Interruption& interruption);

  /// Returns its id. It must have passed CheckMark(). A forget needs the EditLock, and takes
  /// `intact` as Commit() does.
  Result<uint64_t> AddMark(const Mark& mark, const std::optional<JournalMark>& intact,
                           const Interruption& interruption);

  /// For a wall or a keep-out zone. To remove a forget is an Edit.
  Status RemovePaintedMark(uint64_t id, const Interruption& interruption);

  /// Drops the oldest entries, which `base` now holds.
  Status Retire(std::span<const JournalEntry> entries, const TileMap& base,
                std::span<const TileKey> changed);

  Status TryWriting() { return journal_->TryWriting(); }
  Result<bool> GiveSpaceBack() { return journal_->GiveSpaceBack(); }

  /// While a full disk is being relieved, scans must not take the room.
  void RefuseScans(bool refuse) { refuses_scans_ = refuse; }

  /// Fails once an exception has left the tiles behind the journal. No change may be made then.
  Status CheckWhole() const;

  /// Makes learning, now or later, give up. For any thread.
  void Interrupt() { interrupted_ = true; }

 private:
  MapWriter(std::unique_ptr<Journal> journal, const MapLimits& limits, MapHealth& health)
      : journal_(std::move(journal)), limits_(limits), health_(health) {}

  /// Journal::Change(), which also tells the map's health whether writing works.
  Status Write(const std::function<Status()>& work,
               const Interruption& interruption = Uninterrupted);

  /// Learns the hyperparameters and rebuilds, if the settings ask for it and there are scans
  /// enough.
  void LearnIfDue();
  Status Store(const Edit& edit, const Refold* refold, double resolution);
  void Publish(const MapSettings& settings);

  std::unique_ptr<Journal> journal_;
  MapLimits limits_;
  MapHealth& health_;
  TileMap base_;
  TileHistory history_;
  MarkPainter painter_;
  std::shared_ptr<const MapView> view_;
  std::unique_ptr<const Mapper> mapper_;
  /// Set while the journal may hold what the tiles lack; it stays if memory runs out then.
  bool tiles_behind_ = false;
  bool learning_failed_ = false;
  bool refuses_scans_ = false;
  std::atomic<bool> interrupted_ = false;
};

/// A journal's base in cells of this size.
Result<TileMap> LoadBase(Journal& journal, double resolution, size_t most_tiles);

}  // namespace warpmap
