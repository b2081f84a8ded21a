#include "server/maps/map_health.h"

#include <spdlog/spdlog.h>

namespace warpmap {

void MapHealth::Report(MapJob job, const Status& outcome) {
  const auto index = static_cast<size_t>(job);
  MutexLock lock(mutex_);
  const Status before = std::exchange(outcomes_[index], outcome);
  lock.Unlock();
  if (outcome.ok() == before.ok() && outcome.error().message == before.error().message) return;
  if (outcome) {
    spdlog::info("map {}: {} works again", map_name_, kMapJobNames[index]);
  } else {
    spdlog::error("map {}: trouble with {}: {}", map_name_, kMapJobNames[index],
                  outcome.error().message);
  }
}

Status MapHealth::Outcome(MapJob job) const {
  const MutexLock lock(mutex_);
  return outcomes_[static_cast<size_t>(job)];
}

}  // namespace warpmap
