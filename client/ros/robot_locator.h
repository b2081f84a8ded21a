#pragma once

#include "client/ros/scan_setup.h"

namespace warpmap::ros {

/// Where a robot and its sensor were, by a setup. Its arguments must outlive it.
class RobotLocator {
 public:
  struct Placement {
    Rigid robot;
    Rigid sensor;
  };

  RobotLocator(const MessageHistory& history, const ScanSetup& setup, const ScanOptions& options)
      : history_(history), setup_(setup), options_(options), tree_(history.Tree(setup.tf_topics)) {}

  /// Nothing if that time is not covered. A localiser's correction is taken at `corrected`.
  std::optional<Placement> Locate(const std::string& sensor_frame, const Moment& moment,
                                  const Moment& corrected);

  /// Where what is `placed` at a moment lies some seconds later or earlier. Where the poses end
  /// before that, it moves on as it did.
  Placement Moved(const std::string& sensor_frame, const Moment& moment, const Placement& placed,
                  double seconds);

  /// The robot by its motion alone, without the setup's localiser.
  std::optional<Rigid> Motion(const Moment& moment, const Moment& corrected) const;

  /// Whether every transform and topic that places the sensor has been heard up to that time.
  bool HasHeard(const std::string& sensor_frame, const Moment& moment) const;

  /// Metres from the floor up to the sensor, if the robot's frames tell.
  std::optional<double> SensorHeight(const Placement& placement, const Moment& moment) const;

  /// Zero if the setup has none.
  Covariance CovarianceAt(const Moment& moment) const;

  /// The track that the robot's motion is read from; null if it stands still.
  const Track* MotionTrack() const;

  const TransformTree& tree() const { return tree_; }

 private:
  std::optional<Rigid> Correction(const Moment& moment);

  const MessageHistory& history_;
  const ScanSetup& setup_;
  const ScanOptions& options_;
  TransformTree tree_;
  /// A localiser is silent while its robot stands, for longer than odometry is kept.
  std::optional<Rigid> last_correction_;
  size_t last_correction_run_ = 0;
};

}  // namespace warpmap::ros
