#pragma once

#include "server/maps/disk_space.h"
#include "server/maps/edit_lock.h"

namespace warpmap {

/// Bakes a map's oldest entries into its base, step by step. For any thread.
class Retention {
 public:
  Retention(MapThread& thread, EditLock& lock, DiskSpace& space, MapHealth& health,
            const MapLimits& limits)
      : thread_(thread), lock_(lock), space_(space), health_(health), limits_(limits) {}

  /// Retires all but the newest `keep` scans, and none beyond `last_position`.
  Status Retire(uint64_t keep, const Interruption& caller, uint64_t last_position = UINT64_MAX);

  /// Retires up to `settled` if the map is a tenth over `retention.max_scans`.
  void RetireIfDue(uint64_t settled);

 private:
  Status RetireUpTo(uint64_t position, const EditTurn& turn, DiskSpace::Rescue& rescue);

  MapThread& thread_;
  EditLock& lock_;
  DiskSpace& space_;
  MapHealth& health_;
  const MapLimits& limits_;
};

}  // namespace warpmap
