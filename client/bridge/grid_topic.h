#pragma once

#include <warpmap/occupancy.h>

#include "client/bridge/graph.h"
#include "client/bridge/options.h"
#include "client/ros/messages.h"

namespace warpmap::bridge {

/// A latched grid, and its updates. Nav2 takes updates only if it is told to, so they replace the
/// whole grid only while every subscriber takes them. The graph must outlive it.
class GridTopic {
 public:
  static Result<GridTopic> Advertise(Graph& graph, const GridTopics& topics);

  /// Sends what differs from the last call.
  Status Publish(const ros::Header& header, const GridFrame& frame, std::vector<int8_t> cells);

  /// Makes every cell unknown.
  Status Clear();

  /// Sends the whole grid if updates have outdated the latched one, and someone may lack them.
  Status CatchUp();

  /// Sends the whole grid, if there is one.
  Status SendAgain() { return cells_.empty() ? Status() : SendWhole(); }

  bool has_subscribers() const { return !whole_.subscribers().empty(); }
  const std::string& frame_name() const { return header_.frame; }

 private:
  GridTopic(Writer whole, Writer updates)
      : whole_(std::move(whole)), updates_(std::move(updates)) {}

  bool UpdatesReachAll() const;
  Status SendWhole();

  Writer whole_;
  Writer updates_;
  ros::Header header_;
  GridFrame frame_;
  std::vector<int8_t> cells_;
  /// The subscribers who have been sent the whole grid, and each update since.
  std::set<uint64_t> have_present_;
  std::optional<Clock::time_point> outdated_at_;  ///< Of the latched grid.
};

}  // namespace warpmap::bridge
