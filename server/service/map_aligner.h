#pragma once

#include <chrono>

#include "server/service/alignment_run.h"

namespace warpmap {

/// Aligns a map's scans, each time as one edit. For any thread.
class MapAligner {
 public:
  MapAligner(HostedMap& map, const Limits& limits) : map_(map), limits_(limits) {}

  /// Starts from the reported poses. `progress` is told the share that is done.
  Result<AlignReport> Align(const AlignOptions& options, const Aligner::Progress& progress,
                            const Interruption& caller);

  Result<EditSummary> Undo(const Interruption& caller);

  // For the one thread that maintains the map:

  /// Aligns the scans that have arrived, if `align.live` is set and it is time. It gives way to any
  /// other edit, and a failure is only logged.
  void Follow();

  /// Whether Follow() has work that waits only for its time.
  bool behind() const;

  /// The position up to which scans may be retired without missing their alignment.
  uint64_t settled() const;

 private:
  using Clock = std::chrono::steady_clock;

  /// Aligns all scans with a new run.
  Result<AlignReport> StartOver(const AlignOptions& options, const MapEditor::Start& start,
                                const Aligner::Progress& progress);
  /// Sets `overtaken` if it stopped for another edit.
  Status Step(const MapEditor::Start& start, bool& overtaken);
  /// Makes a run's edit, and keeps the run if the map is live.
  Result<EditSummary> Make(std::unique_ptr<AlignmentRun> run, const Edit& edit,
                           const MapEditor::Start& start);

  HostedMap& map_;
  const Limits& limits_;

  // For whoever is the only editor:
  std::unique_ptr<AlignmentRun> run_;
  uint64_t revision_ = 0;  ///< Of the journal as `run_` left it.
  Clock::duration last_edit_{};

  std::atomic<bool> has_run_ = false;
  std::atomic<bool> holds_moves_ = false;

  // For the thread that maintains the map:
  Clock::time_point next_step_;
  Clock::time_point last_arrival_;
  bool failing_ = false;
};

}  // namespace warpmap
