#pragma once

#include <warpmap/scan.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace warpmap::calibrate {

/// Two scans of one laser, a moment apart, and how the robot says that it moved around them.
struct ScanPair {
  /// Seconds. The way reaches this far beyond both stamps, in steps of this length.
  static constexpr double kMargin = 0.8;
  static constexpr double kStep = 0.01;

  std::array<Scan, 2> scans;  ///< With their stamps and mounts, but no poses or sweeps.
  std::vector<Pose> way;      ///< Its yaws are not wrapped.

  /// Where the robot was, so many seconds after the stamp of one of the scans.
  Pose RobotAt(size_t scan, double seconds) const {
    const double place =
        std::clamp((scans[scan].stamp - scans[0].stamp + seconds + kMargin) / kStep, 0.0,
                   static_cast<double>(way.size() - 1));
    const Pose& from = way[static_cast<size_t>(place)];
    const Pose& to = way[static_cast<size_t>(std::ceil(place))];
    const double share = place - std::floor(place);
    return {std::lerp(from.x, to.x, share), std::lerp(from.y, to.y, share),
            std::lerp(from.yaw, to.yaw, share)};
  }

  /// The robot's step between the scans, if each was taken so many seconds after its stamp.
  Pose Step(double seconds) const { return Between(RobotAt(0, seconds), RobotAt(1, seconds)); }
};

/// Sets the scan's sweep from where the robot was at its first and last beams, relative to its
/// pose.
inline void SetSweep(const Pose& at_first, const Pose& at_last, Scan& scan) {
  const Pose first = Compose(at_first, scan.mount);
  scan.sweep_start = at_first == Pose{} ? Pose{} : Between(scan.mount, first);
  scan.sweep = at_first == at_last ? Pose{} : Between(first, Compose(at_last, scan.mount));
}

}  // namespace warpmap::calibrate
