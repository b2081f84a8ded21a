#include "server/maps/map_health.h"

#include <spdlog/spdlog.h>

namespace warpmap {

void MapHealth::Report(MapTask task, const Status& outcome) {
  MutexLock lock(mutex_);
  const Status before = std::exchange(outcomes_[static_cast<size_t>(task)], outcome);
  lock.Unlock();
  if (outcome.ok() == before.ok() && outcome.error().message == before.error().message) return;
  if (outcome) {
    spdlog::info("map {}: {} works again", map_name_, NameOf(task));
  } else {
    spdlog::error("map {}: trouble with {}: {}", map_name_, NameOf(task), outcome.error().message);
  }
  on_change_();
}

Status MapHealth::Outcome(MapTask task) const {
  const MutexLock lock(mutex_);
  return outcomes_[static_cast<size_t>(task)];
}

std::vector<MapTrouble> MapHealth::Troubles() const {
  std::vector<MapTrouble> troubles;
  const MutexLock lock(mutex_);
  for (size_t task = 0; task < outcomes_.size(); ++task) {
    if (!outcomes_[task])
      troubles.push_back({kMapTaskNames[task], outcomes_[task].error().message});
  }
  return troubles;
}

}  // namespace warpmap
