#pragma once

#include <mutex>

#include "server/maps/map_aligner.h"
#include "server/maps/map_marker.h"
#include "server/maps/retention.h"

namespace warpmap {

/// A live map, for any number of threads. It hands its parts what they need, and runs their upkeep
/// on a second thread.
class HostedMap {
 public:
  /// `journal` is the store's. `counter` and `on_health_change` are used until Close().
  static Result<std::shared_ptr<HostedMap>> Open(const std::string& name,
                                                 std::shared_ptr<MapStore> store,
                                                 std::unique_ptr<Journal> journal,
                                                 const MapLimits& limits, ScanCounter& counter,
                                                 std::function<void()> on_health_change);
  ~HostedMap();

  /// The newest version.
  std::shared_ptr<const MapView> view() const { return thread_.view(); }

  /// Of the newest version, with the troubles of the moment.
  MapInfo Info() const;

  const MapHealth& health() const { return health_; }
  MapThread& thread() { return thread_; }
  const MapThread& thread() const { return thread_; }
  MapEditor& editor() { return editor_; }
  MapAligner& aligner() { return aligner_; }
  MapMarker& marker() { return marker_; }
  MapWork work() const { return lock_.work(); }
  MapStore& store() const { return *store_; }

  /// Bakes all but the newest `keep` scans into the base. With `align.live`, it aligns them first.
  Status Retire(uint64_t keep, const Interruption& caller);

  /// Brings the snapshot up to date, unless an edit is under way and `wait` is not set.
  void SaveSnapshot(bool wait);

  /// Stops all changes: waiting and later ones fail with `reason`. The journal is then closed,
  /// and no edit writes to its files any longer.
  void Close(const Error& reason);

 private:
  HostedMap(const std::string& name, std::shared_ptr<MapStore> store, const MapLimits& limits,
            ScanCounter& counter, std::function<void()> on_health_change)
      : store_(std::move(store)),
        limits_(limits),
        health_(name, std::move(on_health_change)),
        thread_(*store_, limits_, health_, counter) {}

  void KeepUp();
  void SettleDrives(const Interruption& caller);
  /// Finds out whether a full disk has room again, or a database is back, as robots may have
  /// stopped trying.
  void RetryWriting();

  const std::shared_ptr<MapStore> store_;
  const MapLimits limits_;
  MapHealth health_;
  MapThread thread_;
  EditLock lock_{thread_, *store_};
  SnapshotKeeper snapshots_{store_->OpenSnapshots(), health_};
  DiskSpace space_{thread_, *store_, snapshots_};
  MapEditor editor_{thread_, lock_, snapshots_, space_, limits_};
  Retention retention_{thread_, lock_, space_, health_, limits_};
  MapAligner aligner_{thread_, lock_, editor_, health_, limits_};
  MapMarker marker_{thread_, lock_, editor_, snapshots_};
  std::thread upkeep_;
  std::once_flag close_once_;
};

}  // namespace warpmap
