#pragma once

#include <map>
#include <optional>
#include <string>

#include "server/match/outline.h"

namespace warpmap::localise {

/// Tells from a robot's own scans when its odometry fails: it was carried, its wheels slipped, or
/// the odometry began anew. It needs no map, so a map that changes cannot mislead it.
class OdometryWatch {
 public:
  enum class Verdict {
    kSound,
    kChanged,       ///< Something has moved: a person, a door, or the robot to a place much alike.
    kMissedMotion,  ///< The robot has moved otherwise than its poses.
    kLeapt,         ///< Its poses have moved as no robot does.
  };

  /// Takes the scans of all of a robot's sensors, each with its own outline.
  Verdict Check(const std::string& sensor, const Scan& scan, const match::Outline& outline);

 private:
  struct Keyframe {
    match::Outline outline;
    Pose pose;
    double stamp = 0;
  };

  std::optional<Pose> last_pose_;
  double last_stamp_ = 0;
  std::map<std::string, Keyframe> keyframes_;
};

}  // namespace warpmap::localise
