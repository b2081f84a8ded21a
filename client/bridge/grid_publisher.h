#pragma once

#include <atomic>
#include <thread>

#include "client/bridge/grid_extent.h"
#include "client/bridge/grid_topic.h"
#include "client/bridge/keep_out_topic.h"
#include "client/bridge/server_link.h"

namespace warpmap::bridge {

/// Follows the map from a thread of its own, and publishes its occupancy, its variance and its
/// keep-out zones when they change. The link, the options and the log must outlive it.
class GridPublisher {
 public:
  GridPublisher(const ServerLink& server, GridTopic occupancy, GridTopic variance,
                KeepOutTopic zones, const Options& options, Log& log);

  /// For the grids from now on. None is published before the first call.
  void SetHeader(ros::Header header);

  /// How many of the map's cells wide the grids' are.
  uint32_t pooling() const { return pooling_; }

  /// Whether something takes the map, but nothing its keep-out zones.
  bool are_zones_ignored() const { return are_zones_ignored_; }

 private:
  void Run(const std::stop_token& stop);
  Status PublishChanges();
  Status Follow(const Client& client, const GridExtent& extent);

  const ServerLink& server_;
  const Options& options_;
  Log& log_;
  GridTopic occupancy_;
  GridTopic variance_;
  KeepOutTopic zones_;
  GridExtent extent_;
  std::optional<Mirror> mirror_;
  std::optional<std::pair<uint64_t, uint64_t>> published_version_;  ///< After the identity.
  std::optional<Clock::time_point> published_at_;
  std::atomic<uint32_t> pooling_ = 1;
  std::atomic<bool> are_zones_ignored_ = false;

  Mutex mutex_;
  std::optional<ros::Header> header_ WARPMAP_GUARDED_BY(mutex_);

  std::jthread thread_;  ///< Last, as it uses all of the above.
};

}  // namespace warpmap::bridge
