#pragma once

#include <warpmap/client.h>

#include <thread>

#include "client/bridge/graph.h"
#include "client/ros/messages.h"
#include "common/support/mutex.h"

namespace warpmap::bridge {

/// Follows the map from a thread of its own, and publishes its occupancy and its variance when they
/// change. The options, the log and the writers' graph must outlive it.
class GridPublisher {
 public:
  GridPublisher(Client client, MapInfo info, Writer occupancy, Writer variance,
                const Options& options, Log& log);

  /// For the grids from now on. None is published before the first call.
  void SetHeader(ros::Header header);

  /// The last that the server gave.
  std::shared_ptr<const MapInfo> info() const;

 private:
  /// One topic, and what it last carried.
  struct Output {
    Writer writer;
    std::string frame_name{};
    GridFrame frame{};
    std::vector<int8_t> cells{};
  };

  void Run(const std::stop_token& stop);
  Status RefreshInfo();
  Status PublishChanges();
  /// Has the mirror cover `frame`, with room to grow.
  Status Follow(const GridFrame& frame, uint32_t pooling);
  Status Publish(Output& output, const ros::Header& header, const GridFrame& frame,
                 std::vector<int8_t> cells);

  const Client client_;
  const Options& options_;
  Log& log_;
  Output occupancy_;
  Output variance_;
  std::optional<Mirror> mirror_;
  uint32_t pooling_ = 1;
  std::optional<uint64_t> published_version_;
  std::optional<Clock::time_point> published_at_;

  mutable Mutex mutex_;
  std::optional<ros::Header> header_ WARPMAP_GUARDED_BY(mutex_);
  std::shared_ptr<const MapInfo> info_ WARPMAP_GUARDED_BY(mutex_);

  std::jthread thread_;  ///< Last, as it uses all of the above.
};

/// A map that does not exist yet is an empty one.
Result<MapInfo> InfoOrEmpty(const Client& client);

}  // namespace warpmap::bridge
