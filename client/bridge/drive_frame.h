#pragma once

#include "client/bridge/placed_scan.h"
#include "client/localise/tracker.h"

namespace warpmap::bridge {

/// Decides at which poses the server gets a localised robot's scans, and whether at all.
///
/// A map that aligns live gets the odometry, moved once to where the robot was found. So its loops
/// can close, and it is never fed its own errors. Any other map gets the tracked poses.
class DriveFrame {
 public:
  /// Until the robot is sure of its place again, the odometry is not to be mapped.
  void Suspend() { is_suspended_ = true; }

  /// `fix` is null unless the robot is tracked, and sure of its place.
  Placing Place(const Pose& odometry, const localise::Fix* fix, const DriveNews& news,
                bool is_live);

  /// Where the server has the odometry's frame. Nothing if it has no word on that.
  std::optional<Pose> ServersCorrection(const DriveNews& news) const;

  const std::string& drive() const { return drive_; }

 private:
  std::string drive_;  ///< Empty until the robot is first found.
  Pose frame_;
  bool is_suspended_ = true;
};

}  // namespace warpmap::bridge
