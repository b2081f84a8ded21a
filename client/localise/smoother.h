#pragma once

#include <warpmap/pose.h>

#include <optional>

namespace warpmap::localise {

/// Makes a correction follow the tracked one so slowly that a controller feels no jolt.
class Smoother {
 public:
  /// The correction to publish, for a robot at `odometry`.
  Pose Follow(const Pose& correction, const Pose& odometry, double stamp);

  /// The next correction is taken as it is.
  void Reset() { shown_.reset(); }

 private:
  std::optional<Pose> shown_;
  Pose odometry_;
  double stamp_ = 0;
};

}  // namespace warpmap::localise
