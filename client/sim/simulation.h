#pragma once

#include <warpmap/motion.h>
#include <warpmap/scan.h>

#include <numbers>
#include <vector>

#include "client/sim/world.h"
#include "common/support/random.h"

namespace warpmap::sim {

struct Lidar {
  size_t beams = 360;
  double field_of_view = 1.5 * std::numbers::pi;  ///< Radians.
  double range_max = 15;                          ///< Metres.
  double noise = 0.01;                            ///< Standard deviation of a range, metres.
};

/// What the lidar sees from `pose`. The scan carries that pose, with no covariance and no name.
Scan Sense(const World& world, const Lidar& lidar, const Pose& pose, Random& random);

struct RunOptions {
  uint64_t seed = 1;
  std::string source = "sim";
  Lidar lidar{};
  double step = 0.3;      ///< Metres driven between scans.
  double period = 0.1;    ///< Seconds between scans.
  Pose jitter{};          ///< Standard deviations of each pose's own, independent error.
  OdometryNoise drift{};  ///< Errors that add up along the way.
};

struct SimulatedScan {
  Scan scan;  ///< With the pose that the robot believes, and that belief's honest covariance.
  Pose true_pose;
};

/// A robot that drives a world's tour, lap after lap. The same options give the same scans.
class Simulation {
 public:
  Simulation(World world, RunOptions options);

  SimulatedScan Next();

  size_t lap_length() const { return lap_.size(); }
  const World& world() const { return world_; }

 private:
  World world_;
  RunOptions options_;
  Random random_;
  std::vector<Pose> lap_;
  uint64_t seq_ = 0;
  UncertainPose odometry_;
};

/// The scans of one lap.
std::vector<SimulatedScan> SimulateLap(const World& world, const RunOptions& options);

}  // namespace warpmap::sim
