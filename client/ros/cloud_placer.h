#pragma once

#include "client/ros/robot_locator.h"

namespace warpmap::ros {

/// Turns one sensor's clouds into scans, whatever frame they come in. Its arguments must outlive
/// it.
class CloudPlacer {
 public:
  using Placement = RobotLocator::Placement;

  CloudPlacer(RobotLocator& locator, const ScanSetup& setup, const ScanOptions& options,
              const NoteSink& note)
      : locator_(locator), setup_(setup), options_(options), note_(note) {}

  /// `placement` has the cloud's frame for its sensor. The scan gets a mount, but no pose.
  Scan Reduce(const std::string& frame, Cloud cloud, const Moment& moment, Placement placement);

 private:
  struct Floor {
    double z = 0;
    double below = 0;  ///< Metres from the sensor.
  };

  void UndoSweep(const std::string& frame, const Moment& moment, const Placement& placement,
                 Cloud& cloud);
  /// The frame of the sensor itself, with x ahead and z up.
  Rigid SensorOf(const std::string& frame, const Cloud& cloud, const Moment& moment,
                 const Placement& placement);
  /// In the robot's frame, for a cloud that does not come in its sensor's.
  CloudPoint ChooseOrigin(const Cloud& cloud, const Moment& moment, const Placement& placement);
  double HeightAboveFloor(const Cloud& cloud, const CloudOptions& reducing, const Moment& moment,
                          const Placement& placement);

  RobotLocator& locator_;
  const ScanSetup& setup_;
  const ScanOptions& options_;
  const NoteSink& note_;
  std::optional<CloudPoint> origin_;
  std::optional<Floor> floor_;  ///< As the clouds last showed it.
  bool floor_missed_ = false;
};

}  // namespace warpmap::ros
