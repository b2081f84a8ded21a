#pragma once

#include <mutex>

#include "server/maps/map_aligner.h"
#include "server/maps/retention.h"

namespace warpmap {

/// A live map, for any number of threads. It hands its parts what they need, and runs their upkeep
/// on a second thread.
class HostedMap {
 public:
  /// `journal` is the store's. `counter` must outlive the map's Close().
  static Result<std::shared_ptr<HostedMap>> Open(const std::string& name,
                                                 std::shared_ptr<MapStore> store,
                                                 std::unique_ptr<Journal> journal,
                                                 const MapLimits& limits, ScanCounter& counter);
  ~HostedMap();

  /// The newest version.
  std::shared_ptr<const MapView> view() const { return thread_.view(); }

  MapThread& thread() { return thread_; }
  MapEditor& editor() { return editor_; }
  MapAligner& aligner() { return aligner_; }
  MapStore& store() const { return *store_; }

  /// Bakes all but the newest `keep` scans into the base.
  Status Retire(uint64_t keep, const Interruption& caller);

  /// Brings the snapshot up to date, unless an edit is under way and `wait` is not set.
  void SaveSnapshot(bool wait);

  /// Stops all changes: waiting and later ones fail with `reason`. The journal is then closed.
  void Close(const Error& reason);

 private:
  HostedMap(const std::string& name, std::shared_ptr<MapStore> store, const MapLimits& limits,
            ScanCounter& counter)
      : store_(std::move(store)),
        limits_(limits),
        health_(name),
        thread_(limits_, health_, counter) {}

  void KeepUp();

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
  std::thread upkeep_;
  std::once_flag close_once_;
};

}  // namespace warpmap
