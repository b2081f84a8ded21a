#include "server/web/trajectories.h"

#include "common/support/errors.h"

namespace warpmap::web {
namespace {

void Extend(Trajectory& trajectory, const StoredScan& stored, size_t most_stops) {
  const Scan& scan = stored.scan;
  const UncertainPose placed = stored.PlacedPose();
  const bool newest_is_a_stop = (trajectory.scans - 1) % trajectory.stride == 0;
  const bool was_unverified = !newest_is_a_stop && trajectory.newest.is_unverified;
  trajectory.newest = {placed.pose, placed.covariance, scan.pose, stored.drive,
                       stored.is_unverified || was_unverified};
  if (stored.is_unverified) ++trajectory.unverified;
  if (trajectory.scans++ % trajectory.stride != 0) return;
  std::vector<Trajectory::Stop>& stops = trajectory.stops;
  stops.push_back(trajectory.newest);
  if (stops.size() <= most_stops) return;
  for (size_t i = 1; 2 * i < stops.size(); ++i) {
    stops[2 * i].is_unverified |= stops[2 * i - 1].is_unverified;
    stops[i] = stops[2 * i];
  }
  stops.resize((stops.size() + 1) / 2);
  trajectory.stride *= 2;
}

}  // namespace

Result<Trajectories> TrajectoryCache::Get(const HostedMap& map) {
  constexpr size_t kMostMaps = 8;
  constexpr size_t kStopsPerMap = 4000;
  const auto view = map.view();
  const MutexLock lock(mutex_);
  if (entries_.size() >= kMostMaps && !entries_.contains(view->name)) entries_.clear();
  Entry& kept = entries_[view->name];
  if (kept.mark == view->journal.mark && kept.retired_scans == view->journal.base.retired_scans)
    return kept.trajectories;
  Entry entry = std::exchange(kept, {});
  WARPMAP_ASSIGN(const auto journal, map.store().OpenReader());
  WARPMAP_TRY(journal->Read([&] {
    const JournalState& state = journal->state();
    if (entry.mark.revision != state.mark.revision ||
        entry.retired_scans != state.base.retired_scans)
      entry = {.retired_scans = state.base.retired_scans};
    const size_t most_stops = 16 + kStopsPerMap / std::max<size_t>(state.sources.size(), 1);
    return journal->ForEachScan(std::exchange(entry.mark, state.mark).last_position,
                                [&](uint64_t, const StoredScan& stored) {
                                  if (stored.held) return Status();  // It has no place in the map.
                                  Extend(entry.trajectories[stored.scan.source], stored,
                                         most_stops);
                                  return Status();
                                });
  }));
  kept = std::move(entry);
  return kept.trajectories;
}

}  // namespace warpmap::web
