#pragma once

#include <map>

#include "client/calibrate/scan_odometer.h"
#include "client/ros/cloud_placer.h"
#include "client/ros/laser_study.h"
#include "client/ros/lift_watch.h"

namespace warpmap::ros {

/// Turns one sensor's messages into placed scans, in their order. The history, options and sink
/// must outlive it.
class ScanMaker {
 public:
  /// What became of the messages so far.
  struct Tally {
    size_t made = 0;
    size_t without_pose = 0;
    size_t tilted = 0;
    size_t before_start = 0;
    size_t other_storey = 0;
  };

  ScanMaker(const MessageHistory& history, ScanSetup setup, const ScanOptions& options,
            const NoteSink& note);
  ScanMaker(const ScanMaker&) = delete;

  /// Whether the history covers the whole of the message's sweep, so that nothing still to come
  /// would place it otherwise. Live, it soon may.
  bool CanPlace(const SensorMessage& message, const Moment& stamped);

  /// Whether there is a pose for its stamp, though a better one may yet come.
  bool IsPlaced(const SensorMessage& message, const Moment& stamped);

  /// Shows a laser's message to study(), some time before its scan is made.
  void Study(const SensorMessage& message, const Moment& stamped);
  LaserStudy& study() { return study_; }

  /// Whether the robot turns so fast that this message's scan depends on a timing which may yet be
  /// measured.
  bool AwaitsTiming(const SensorMessage& message, const Moment& stamped);

  /// A laser's scan as it would be made now, if CanPlace(). Nothing is counted or learnt from it.
  std::optional<Scan> Preview(const SensorMessage& message, const Moment& stamped);

  /// A scan without a name, or nothing if it is left out; it is then counted.
  std::optional<Scan> Make(SensorMessage message, const Moment& stamped);

  /// Says what it has been waiting to: a jump that was still going on, and clocks that disagree.
  void Finish();

  /// Why scans have had no pose: the spans of their stamps and of the poses', and the cure.
  std::string ExplainMissingPoses() const;

  const ScanSetup& setup() const { return setup_; }
  const Tally& tally() const { return tally_; }

  /// The same for all sensors whose poses come from one robot.
  std::string RobotName() const;

  /// Why scans are on another storey, and the cure.
  std::string ExplainStorey() const;

 private:
  using Placement = RobotLocator::Placement;

  struct Jump {
    double stamp = 0;  ///< Of the first scan after it.
    double metres = 0;
    double radians = 0;
  };

  bool IsBeforeStart(const Moment& stamped) const;
  /// Sets its mount and height, and turns it the right way up. Returns false if it is tilted.
  bool MountLaser(Scan& scan, const Moment& moment, Placement placement) const;
  void UndoSweep(SensorMessage& message, const Moment& moment, const Placement& placement);
  void WatchForJump(const std::string& frame, const Moment& moment, const Pose& pose);
  void ReportJump();
  bool IsOnChosenStorey(const Moment& moment, const Rigid& robot);
  void WatchClocks(const Moment& moment);

  const MessageHistory& history_;
  const ScanSetup setup_;
  const ScanOptions& options_;
  const NoteSink& note_;
  RobotLocator locator_;
  CloudPlacer clouds_;
  LaserStudy study_;
  std::optional<calibrate::ScanOdometer> odometer_;
  size_t run_ = 0;  ///< That of the odometer and the lift's watch.
  Tally tally_;
  std::optional<std::pair<Moment, Pose>> previous_;
  std::optional<Jump> jump_;
  size_t jumps_ = 0;
  LiftWatch lift_;
  std::map<double, size_t> left_out_at_;  ///< Scans of other storeys, by their level.
  std::vector<double> lags_;  ///< Of the scans' stamps behind the poses' that came with them.
};

}  // namespace warpmap::ros
