#pragma once

#include <warpmap/result.h>

#include <array>
#include <string>

#include "common/support/mutex.h"

namespace warpmap {

/// Work that a map does with no caller to tell of a failure.
enum class MapJob { kWriting, kAlignment, kRetention, kSnapshot, kReserve };

/// Their names in the API, the metrics and the log.
inline constexpr std::array kMapJobNames = {"writing", "alignment", "retention", "snapshot",
                                            "reserve"};

/// Which of a map's jobs failed when they were last tried, and why. For any thread.
class MapHealth {
 public:
  explicit MapHealth(std::string map_name) : map_name_(std::move(map_name)) {}

  /// Logs each change.
  void Report(MapJob job, const Status& outcome);

  Status Outcome(MapJob job) const;

 private:
  const std::string map_name_;
  mutable Mutex mutex_;
  std::array<Status, kMapJobNames.size()> outcomes_ WARPMAP_GUARDED_BY(mutex_);
};

}  // namespace warpmap
