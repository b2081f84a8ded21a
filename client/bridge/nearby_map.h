#pragma once

#include <thread>

#include "client/bridge/server_link.h"
#include "client/localise/ground.h"

namespace warpmap::bridge {

/// Keeps a copy of the map around a robot, from a thread of its own. The copy outlasts the server.
/// The link and the log must outlive it.
class NearbyMap {
 public:
  NearbyMap(const ServerLink& server, Log& log);

  /// Asks for the ground that a robot at this place can see.
  void Fetch(const Point& place);

  /// Fetches it, and is null until it has come from the map with this identity.
  std::shared_ptr<const localise::Ground> Around(const Point& place, uint64_t identity);

 private:
  void Run(const std::stop_token& stop);
  void Refresh(const ServerState& server, const Point& place);
  void Keep(localise::Ground ground, const Point& centre, uint64_t identity);
  Status Follow(const Client& client, const MapInfo& info, const Point& place);

  const ServerLink& server_;
  Log& log_;
  std::optional<Mirror> mirror_;
  RegionRequest mirrored_;
  double resolution_ = 0;            ///< The map's, when it was mirrored.
  std::optional<uint64_t> version_;  ///< Of the ground.

  Mutex mutex_;
  std::optional<Point> wanted_ WARPMAP_GUARDED_BY(mutex_);
  uint64_t identity_ WARPMAP_GUARDED_BY(mutex_) = 0;
  Point centre_ WARPMAP_GUARDED_BY(mutex_);
  std::shared_ptr<const localise::Ground> ground_ WARPMAP_GUARDED_BY(mutex_);

  std::jthread thread_;  ///< Last, as it uses all of the above.
};

}  // namespace warpmap::bridge
