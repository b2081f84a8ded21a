#pragma once

#include <warpmap/cloud_profile.h>
#include <warpmap/pose.h>
#include <warpmap/sweep_timing.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace warpmap {

/// One sweep of a planar range sensor, and where the robot believed itself to be.
struct Scan {
  std::string source{};  ///< Names the robot or sensor: 1 to 256 bytes of printable UTF-8.
  uint64_t seq = 0;      ///< With `source`, names the scan. Below 2^63 - 1.
  double stamp = 0;      ///< Seconds. Only data: stamps may repeat or run backwards.

  Pose pose{};              ///< The robot in the map frame.
  Covariance covariance{};  ///< Of `pose`.
  Pose mount{};             ///< The sensor in the robot's frame.

  double angle_min = 0;        ///< Bearing of the first beam in the sensor's frame, radians.
  double angle_increment = 0;  ///< Negative for a clockwise or upside-down sensor.
  float range_min = 0;         ///< Metres. NaN, -inf, 0 and anything below this are no reading.
  float range_max = 0;         ///< Metres. +inf and anything from this up are no return.
  std::vector<float> ranges{};

  /// Metres from the floor to the plane of the beams. A sensor does not clear what one at another
  /// height has seen; one without a height clears anything.
  std::optional<double> height{};
  /// Where the sensor was at its last beam, in its own frame at the first. SweepMotion() in
  /// <warpmap/sensors.h> gives it from the robot's speed.
  Pose sweep{};

  /// Names the frame of `pose`, in up to 256 bytes. Change it whenever that frame starts anew, as
  /// odometry's does at a reboot. Sensors of one robot share it, and no other robot may use it.
  /// Without it, the server tells a new drive by a jump in the poses.
  std::string drive{};

  /// Where the sensor was at its first beam, in its own frame at `pose`.
  Pose sweep_start{};
  /// What the two sweep fields were worked out from, if it was measured or stated. The server keeps
  /// each source's newest, for SourceInfo.
  std::optional<SweepTiming> timing{};
  /// With it, a beam clears an obstacle only through the heights at which that was hit.
  std::optional<CloudProfile> cloud{};
};

/// What one range says.
enum class Reading { kNone, kHit, kNoReturn };

inline Reading Classify(const Scan& scan, float range) {
  // Both limits are read before any branch, so that loops over a scan vectorise.
  const bool too_near = range < scan.range_min;
  const Reading reading = range < scan.range_max ? Reading::kHit : Reading::kNoReturn;
  return range > 0 && !too_near ? reading : Reading::kNone;
}

/// What became of a scan. Later releases may add values.
enum class ScanOutcome {
  kAccepted,   ///< On disk and visible to queries.
  kDuplicate,  ///< The map already holds it.
  kRejected,   ///< Not stored; the map is untouched.
};

/// Why a scan was rejected. Later releases may add values.
enum class RejectReason {
  kNone,
  kInvalid,       ///< A field is impossible.
  kNameConflict,  ///< Other content is stored under this source and seq.
  kOverLimit,     ///< It exceeds one of the server's limits.
  kFrozen,        ///< The map takes no new scans.
};

/// The server's answer to one scan.
struct ScanAck {
  std::string source{};
  uint64_t seq = 0;
  ScanOutcome outcome = ScanOutcome::kRejected;
  uint64_t version = 0;  ///< A version of the map that holds the scan, unless it was rejected.
  RejectReason reason = RejectReason::kNone;
  std::string field{};      ///< The field at fault in a rejected scan, such as "covariance[0]".
  std::string message{};    ///< Why it was rejected, or is negligible or held, for people.
  bool negligible = false;  ///< Accepted, but too uncertain or empty to add much to the map.
  /// Accepted, but its drive contradicts the map, so it changes no cell until that is placed.
  bool held = false;
};

}  // namespace warpmap
