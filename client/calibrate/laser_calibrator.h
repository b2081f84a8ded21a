#pragma once

#include <optional>
#include <span>
#include <string>

#include "client/calibrate/scan_pair.h"

namespace warpmap::calibrate {

/// What is known of a laser before its scans are compared. Both are seconds from its first beam to
/// its last.
struct SweepClaims {
  double stated = 0;  ///< By the driver.
  double spun = 0;    ///< If its beam goes round once for each scan.
};

/// What pairs of scans show of their laser.
struct Calibration {
  /// As measured. What the scans cannot tell is chosen to do the least harm.
  SweepTiming timing{};
  bool is_measured = false;  ///< Whether they tell the sweep's direction.

  bool is_mirrored = false;  ///< The scans turn the other way than the poses.
  /// The yaw on the robot at which they drive as the poses do, if that is not their mount's. It is
  /// that of the laser turned over, if it is mirrored.
  std::optional<double> mount_yaw{};
  bool is_at_odds = false;  ///< They turn otherwise than the poses, for none of these reasons.
};

/// Matches the scans of each pair, and compares that with how the robot moved. A `known` timing is
/// taken as it is.
Calibration Calibrate(std::span<const ScanPair* const> pairs, const SweepClaims& claims,
                      const std::optional<SweepTiming>& known);

/// For people: "backwards in 0.180 s, from 0.180 s before the stamp".
std::string Describe(const SweepTiming& timing);

}  // namespace warpmap::calibrate
