#pragma once

#include "server/maps/map_thread.h"
#include "server/maps/snapshot_keeper.h"

namespace warpmap {

/// Keeps a way out of a full disk. For the holder of the EditLock.
class DiskSpace {
 public:
  /// Makes the changes of one removal or retirement. If the disk is full, they get the room of the
  /// reserve and the snapshot, and scans are refused for as long as this lives.
  class Rescue {
   public:
    explicit Rescue(DiskSpace& space) : space_(space) {}
    Rescue(const Rescue&) = delete;
    Rescue& operator=(const Rescue&) = delete;
    ~Rescue();

    /// As MapThread::Change(). `change` may run twice.
    Status Change(const std::function<Status(MapWriter&)>& change);

    /// Frees what removed entries took, in steps that let scans pass. That needs room too. A
    /// failure is only logged.
    void GiveBack();

    bool under_way() const { return under_way_; }

   private:
    DiskSpace& space_;
    bool under_way_ = false;
  };

  DiskSpace(MapThread& thread, MapStore& store, SnapshotKeeper& snapshots)
      : thread_(thread), store_(store), snapshots_(snapshots) {}

  Status KeepReserve();

 private:
  MapThread& thread_;
  MapStore& store_;
  SnapshotKeeper& snapshots_;
};

}  // namespace warpmap
