#pragma once

#include <warpmap/edit.h>
#include <warpmap/prior_map.h>

#include "server/maps/disk_space.h"
#include "server/maps/edit_lock.h"

namespace warpmap {

/// Changes a map's past, on the caller's thread. Each edit builds its tiles beside the live ones,
/// catches up with the scans that have arrived meanwhile, and takes the map's own thread only to
/// swap. One that is interrupted before then changes nothing.
class MapEditor {
 public:
  MapEditor(MapThread& thread, EditLock& lock, SnapshotKeeper& snapshots, DiskSpace& space,
            const MapLimits& limits)
      : thread_(thread), lock_(lock), snapshots_(snapshots), space_(space), limits_(limits) {}

  Result<EditSummary> Correct(std::span<const Correction> corrections, const Interruption& caller);
  Result<EditSummary> Remove(const Removal& removal, const Interruption& caller);

  /// Folds every scan again with these changes to the settings.
  Result<EditSummary> Rebuild(const SettingValues& changes, const Interruption& caller);

  Result<EditSummary> Import(const PriorMap& prior, const Interruption& caller);
  Result<EditSummary> UndoAlignment(const Interruption& caller);
  /// See PlanPlacing().
  Result<EditSummary> Place(const std::string& source, const std::optional<Pose>& start,
                            const Interruption& caller, uint64_t drive = 0);
  /// See PlanSettling().
  Status SettleDrives(const Interruption& caller);

  /// At most once in a turn.
  Result<EditSummary> Make(const Edit& edit, const EditTurn& turn);

 private:
  /// Takes a turn, and makes the edit that `plan` gives.
  Result<EditSummary> Apply(std::string_view task,
                            const std::function<Result<Edit>(const EditTurn&)>& plan,
                            const Interruption& caller);

  MapThread& thread_;
  EditLock& lock_;
  SnapshotKeeper& snapshots_;
  DiskSpace& space_;
  const MapLimits& limits_;
};

}  // namespace warpmap
