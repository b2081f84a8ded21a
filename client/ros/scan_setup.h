#pragma once

#include <warpmap/result.h>

#include "client/ros/message_history.h"
#include "client/ros/scan_options.h"

namespace warpmap::ros {

/// How one sensor's scans are placed. Topics are keys of a MessageHistory.
struct ScanSetup {
  std::string topic;
  std::vector<std::string> tf_topics;
  /// The robot's motion is tf's in this frame, or else the motion topic's, or else the
  /// trajectory's.
  std::string fixed_frame;
  std::string motion_topic;
  std::string robot_frame;
  /// The sensor's root, if tf does not tie that to the robot. It is taken to lie at the robot's
  /// origin.
  std::string loose_frame;
  std::string localiser;  ///< Its poses correct the motion, which is then odometry.
  std::string covariance_topic;
  std::string pose_frame;          ///< What the poses are in; empty for a trajectory's.
  bool mount_is_guessed = false;   ///< Neither tf nor a flag says where the sensor is on the robot.
  std::string world;               ///< The same for sensors whose poses are in one frame.
  std::vector<std::string> notes;  ///< Each choice, and the flag that overrides it.
  bool has_no_poses = false;       ///< They come from matching each scan with those before.
  bool is_registered = false;      ///< Its clouds are already in the frame of the poses.

  bool operator==(const ScanSetup&) const = default;
};

/// Makes the choices of docs/formats.md for one sensor. No clear choice is kFailedPrecondition.
/// A laser that nothing could place has no poses.
Result<ScanSetup> ChooseSetup(const MessageHistory& history, const std::string& topic,
                              const ScanOptions& options);

}  // namespace warpmap::ros
