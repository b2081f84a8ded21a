#pragma once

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

 private:
  HostedMap& map_;
  const Limits& limits_;
};

}  // namespace warpmap
