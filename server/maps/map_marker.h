#pragma once

#include "server/maps/map_editor.h"

namespace warpmap {

/// Adds and removes a map's marks. Walls and keep-out zones change no entry, so they wait for no
/// edit: a stairwell can be closed during a long alignment. For any thread.
class MapMarker {
 public:
  struct Added {
    uint64_t version = 0;
    uint64_t id = 0;
  };

  MapMarker(MapThread& thread, EditLock& lock, MapEditor& editor, SnapshotKeeper& snapshots)
      : thread_(thread), lock_(lock), editor_(editor), snapshots_(snapshots) {}

  Result<Added> Add(Mark mark, const Interruption& caller);

  /// Returns the first version without it.
  Result<uint64_t> Remove(uint64_t id, const Interruption& caller);

 private:
  MapThread& thread_;
  EditLock& lock_;
  MapEditor& editor_;
  SnapshotKeeper& snapshots_;
};

}  // namespace warpmap
