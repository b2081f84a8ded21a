#pragma once

#include <warpmap/edit.h>
#include <warpmap/prior_map.h>

#include <mutex>

#include "server/service/map_writer.h"
#include "server/store/data_folder.h"

namespace warpmap {

class HostedMap;

/// Changes a map's past, one change at a time, on the caller's thread. Each builds its tiles beside
/// the live ones, catches up with the scans that have arrived meanwhile, and takes the map's own
/// thread only to swap. One that is interrupted before then changes nothing.
class MapEditor {
 public:
  /// A map as an edit found it.
  struct Start {
    std::shared_ptr<const MapView> view;
    TileHistory history;
    TileMap base;
    Journal& journal;
    const Interruption& interruption;
  };
  using Planner = std::function<Result<Edit>(const Start&)>;

  MapEditor(HostedMap& map, const Limits& limits) : map_(map), limits_(limits) {}

  Result<EditSummary> Correct(std::span<const Correction> corrections, const Interruption& caller);
  Result<EditSummary> Remove(const Removal& removal, const Interruption& caller);

  /// Folds every scan again with these changes to the settings.
  Status Rebuild(const SettingValues& changes, const Interruption& caller);

  Status Import(const PriorMap& prior, const Interruption& caller);

  /// Bakes all but the newest `keep` scans into the base, step by step, and none beyond
  /// `last_position`.
  Status Retire(uint64_t keep, const Interruption& caller, uint64_t last_position = UINT64_MAX);

  /// Makes the edit that `plan` gives.
  Result<EditSummary> Apply(const Planner& plan, const Interruption& caller);

  /// Runs `work` as the only editor, after the scans that are already waiting. It may Make() one
  /// edit.
  Status Alone(const Interruption& caller, const std::function<Status(const Start&)>& work);
  Result<EditSummary> Make(const Edit& edit, const Start& start);

  /// Whether an edit is waiting for the one under way.
  bool awaited() const { return waiting_ > 0; }

  /// Brings the snapshot up to date, unless an edit is under way and `wait` is not set. A failure
  /// is only logged.
  void SaveSnapshot(bool wait);

  /// Retires scans up to `settled` and saves a snapshot if either is due, and keeps the reserve on
  /// the disk.
  void Maintain(uint64_t settled);

 private:
  Result<std::optional<TileSet>> DirtyTiles(const Edit& edit, const Start& start,
                                            uint64_t since) const;
  Status RetireUpTo(uint64_t position, const Start& start);
  /// Runs a change that makes room. On a full disk, it gets the reserve's.
  Status ChangeForRoom(const std::function<Status(MapWriter&)>& change);
  void GiveSpaceBack();
  void WriteSnapshot();

  HostedMap& map_;
  const Limits& limits_;
  std::timed_mutex mutex_;
  std::atomic<int> waiting_ = 0;
  bool relieving_ = false;
};

}  // namespace warpmap
