#pragma once

#include <warpmap/map_info.h>
#include <warpmap/result.h>

#include <array>
#include <functional>
#include <string>

#include "common/support/mutex.h"

namespace warpmap {

/// Work that a map does with no caller to tell of a failure. docs/operations.md explains each.
enum class MapTask {
  kOpening,
  kRecovery,
  kWriting,
  kAlignment,
  kRetention,
  kSnapshot,
  kReserve,
  kLearning,
  kHolding
};

/// Their names in the API, the metrics and the log.
inline constexpr std::array kMapTaskNames = {"opening",   "recovery",  "writing",
                                             "alignment", "retention", "snapshot",
                                             "reserve",   "learning",  "holding"};

inline const char* NameOf(MapTask task) { return kMapTaskNames[static_cast<size_t>(task)]; }

/// Which of a map's tasks failed when they were last tried, and why. For any thread.
class MapHealth {
 public:
  /// `on_change` is called after each change, with no lock of this object held.
  MapHealth(std::string map_name, std::function<void()> on_change)
      : map_name_(std::move(map_name)), on_change_(std::move(on_change)) {}

  /// Logs each change.
  void Report(MapTask task, const Status& outcome);

  Status Outcome(MapTask task) const;
  std::vector<MapTrouble> Troubles() const;

 private:
  const std::string map_name_;
  const std::function<void()> on_change_;
  mutable Mutex mutex_;
  std::array<Status, kMapTaskNames.size()> outcomes_ WARPMAP_GUARDED_BY(mutex_);
};

}  // namespace warpmap
