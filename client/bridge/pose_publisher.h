#pragma once

#include "client/bridge/graph.h"
#include "client/bridge/scan_intake.h"
#include "client/localise/smoother.h"
#include "client/localise/tracker.h"

namespace warpmap::bridge {

/// Publishes a tracked robot's pose, and the correction from the map to its odometry. The graph and
/// the log must outlive it.
class PosePublisher {
 public:
  PosePublisher(Graph& graph, Writer poses, Log& log)
      : graph_(graph), log_(log), poses_(std::move(poses)) {}

  /// Finds the robot's tf topic, and watches it for a rival. The intake must have made its choice.
  Status Review(const ScanIntake& intake, const std::string& map_frame);

  /// Once for each stamp of a scan, after Review(). `scan` is at its odometry's pose.
  void Publish(const Scan& scan, const localise::Fix& fix);

 private:
  Graph& graph_;
  Log& log_;
  Writer poses_;
  std::optional<Writer> transforms_;
  std::string map_frame_;
  std::string odometry_frame_;
  localise::Smoother smoother_;
  std::optional<double> last_stamp_;
  size_t rivals_messages_ = 0;
};

}  // namespace warpmap::bridge
