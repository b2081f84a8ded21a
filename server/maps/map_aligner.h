#pragma once

#include <chrono>

#include "server/maps/alignment_run.h"
#include "server/maps/map_editor.h"

namespace warpmap {

/// Aligns a map's scans, each time as one edit. For any thread.
class MapAligner {
 public:
  MapAligner(MapThread& thread, EditLock& lock, MapEditor& editor, MapHealth& health,
             const MapLimits& limits)
      : thread_(thread), lock_(lock), editor_(editor), health_(health), limits_(limits) {}

  /// Starts from the reported poses. `progress` is told the share that is done.
  Result<AlignReport> Align(const AlignOptions& options, const Aligner::Progress& progress,
                            const Interruption& caller);

  /// With `align.live`, aligns the scans that have arrived without waiting for Follow().
  Status CatchUp(const Interruption& caller);

  // For the one thread that maintains the map:

  /// Aligns the scans that have arrived, if `align.live` is set and it is time. It gives way to any
  /// other edit, and reports a failure to the map's health.
  void Follow();

  /// Whether Follow() has work that waits only for its time.
  bool behind() const;

 private:
  using Clock = std::chrono::steady_clock;

  /// Aligns all scans with a new run.
  Result<AlignReport> StartOver(const AlignOptions& options, const EditTurn& turn,
                                const Aligner::Progress& progress) WARPMAP_REQUIRES(lock_);
  /// A run that goes on from the stored keyframes. Null if there are none.
  Result<std::unique_ptr<AlignmentRun>> Resume(const EditTurn& turn,
                                               const Aligner::Progress& progress) const;
  /// Aligns what is new.
  Status Step(const EditTurn& turn, const Aligner::Progress& progress) WARPMAP_REQUIRES(lock_);
  /// Makes a run's edit, and keeps the run if the map is live.
  Result<EditSummary> Make(std::unique_ptr<AlignmentRun> run, const Edit& edit,
                           const EditTurn& turn) WARPMAP_REQUIRES(lock_);

  MapThread& thread_;
  EditLock& lock_;
  MapEditor& editor_;
  MapHealth& health_;
  const MapLimits& limits_;

  std::unique_ptr<AlignmentRun> run_ WARPMAP_GUARDED_BY(lock_);
  uint64_t revision_ WARPMAP_GUARDED_BY(lock_) = 0;  ///< Of the journal as `run_` left it.
  Clock::duration last_edit_ WARPMAP_GUARDED_BY(lock_){};
  Clock::time_point last_arrival_ WARPMAP_GUARDED_BY(lock_);

  std::atomic<bool> has_run_ = false;
  std::atomic<bool> has_work_left_ = false;

  // For the thread that maintains the map:
  Clock::time_point next_step_;
};

}  // namespace warpmap
