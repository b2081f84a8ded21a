#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/support/mutex.h"
#include "server/maps/hosted_map.h"

namespace warpmap::web {

/// One source's poses at even steps of its scans, and its newest.
struct Trajectory {
  struct Stop {
    Pose pose;
    Covariance covariance;
    Pose reported;  ///< The same as `pose`, unless the scan is aligned.
    uint64_t drive;
    bool is_unverified;  ///< Whether any scan since the stop before is.
  };

  std::vector<Stop> stops;
  Stop newest{};
  uint64_t scans = 0;
  uint64_t unverified = 0;
  uint64_t stride = 1;
};
using Trajectories = std::map<std::string, Trajectory>;

/// Keeps each map's trajectories, so that a viewer's poll reads only the scans that are new.
class TrajectoryCache {
 public:
  Result<Trajectories> Get(const HostedMap& map);

 private:
  struct Entry {
    JournalMark mark;
    uint64_t retired_scans = 0;
    Trajectories trajectories;
  };

  Mutex mutex_;
  std::map<std::string, Entry> entries_ WARPMAP_GUARDED_BY(mutex_);
};

}  // namespace warpmap::web
