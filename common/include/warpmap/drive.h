#pragma once

#include <warpmap/pose.h>

#include <cstdint>
#include <optional>
#include <string>

namespace warpmap {

/// What the map makes of where a drive says it is. Later releases may add values.
enum class DriveStanding {
  kPlaced,     ///< It agrees with the map, or has been found in it, or was placed by hand.
  kNotJoined,  ///< It is in the map, but shares no ground with the rest that could confirm where.
  kHeld,       ///< It contradicts the map. Its scans are stored, but change no cell.
};

/// A stretch of scans whose reported poses share one frame: from switching a robot on, to off.
struct DriveInfo {
  std::string source{};  ///< With `first_seq`, names its first scan.
  uint64_t first_seq = 0;
  DriveStanding standing = DriveStanding::kPlaced;
  uint64_t scans = 0;  ///< Not counting retired ones.
  /// In a report: where aligning has found that it began, if that is not where it said.
  std::optional<Pose> found_start{};
};

/// What a held scan is listed with, beside its reported pose: it may be anywhere.
inline Covariance HeldCovariance() { return CovarianceFromDeviations(100, 100, 3); }

}  // namespace warpmap
