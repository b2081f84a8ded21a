#pragma once

#include <warpmap/client.h>

#include <tuple>

#include "client/bridge/graph.h"
#include "client/bridge/options.h"
#include "client/ros/messages.h"

namespace warpmap::bridge {

/// The map's keep-out zones as a latched mask, and the message that leads Nav2's filter to it. The
/// graph and the options must outlive it.
class KeepOutTopic {
 public:
  static Result<KeepOutTopic> Advertise(Graph& graph, const Options& options);

  /// Publishes the mask if the marks have changed, and returns whether its zones may have.
  Result<bool> Update(const Client& client, const MapInfo& info, const ros::Header& header);

  /// Whether there are zones, and nothing subscribes to them.
  bool is_ignored() const { return has_zones_ && mask_.subscribers().empty(); }

 private:
  KeepOutTopic(Writer mask, Writer filter_info, const Options& options)
      : mask_(std::move(mask)), filter_info_(std::move(filter_info)), options_(&options) {}

  Writer mask_;
  Writer filter_info_;
  const Options* options_;
  /// The map's identity, its changes of marks, its resolution, and the frame's name.
  std::optional<std::tuple<uint64_t, uint64_t, double, std::string>> published_;
  bool has_zones_ = false;
};

}  // namespace warpmap::bridge
