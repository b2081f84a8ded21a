#pragma once

#include <warpmap/map_info.h>

#include "client/bridge/graph.h"
#include "client/bridge/scan_intake.h"

namespace warpmap::bridge {

/// Publishes where alignment has put the odometry frame in the map, as a localiser would. The graph
/// and the log must outlive it.
class CorrectionPublisher {
 public:
  CorrectionPublisher(Graph& graph, Log& log) : graph_(graph), log_(log) {}

  /// Once for each stamp of a scan. The intake must have made its choice.
  Status Publish(const ScanIntake& intake, const ros::Header& map, const std::string& source,
                 const MapInfo& info);

 private:
  Graph& graph_;
  Log& log_;
  std::optional<Writer> writer_;
  std::optional<double> last_stamp_;
  size_t rivals_messages_ = 0;
};

}  // namespace warpmap::bridge
