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

  /// Retires all but the newest `keep` scans. It leaves those that live alignment has not yet seen,
  /// as they could never be aligned afterwards. It leaves held scans too, and does not count them.
  Status Retire(uint64_t keep, const Interruption& caller);

  /// Retires if the map is a tenth over `retention.max_scans`, and tells the map's health.
  void RetireIfDue();

 private:
  Status RetireOldest(uint64_t count, const EditTurn& turn, DiskSpace::Rescue& rescue);

  MapThread& thread_;
  EditLock& lock_;
  DiskSpace& space_;
  MapHealth& health_;
  const MapLimits& limits_;
};

/// Why scans that should have been retired were not.
Error KeptUnaligned(const Error& alignment_failure);

}  // namespace warpmap
