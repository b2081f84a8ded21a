#pragma once

#include <warpmap/drive.h>
#include <warpmap/pose.h>

#include <cstdint>
#include <string>
#include <vector>

namespace warpmap {

/// How a source's reported poses err. Later releases may add values.
enum class PoseErrorKind {
  kUnknown,   ///< To be worked out from the scans.
  kPinned,    ///< Not at all: they are surveyed, and stay where the map has them.
  kJitter,    ///< Each on its own.
  kWander,    ///< Within bounds, but alike for many scans in a row, as a localiser's do.
  kOdometry,  ///< Each step a little, so that they drift without bound.
};

/// What is known of a source's errors. Deviations are of a pose, or for odometry of a metre's
/// travel; 0 means to be worked out.
struct SourceError {
  std::string source{};  ///< Empty for every source that no other entry names.
  PoseErrorKind kind = PoseErrorKind::kUnknown;
  double position_deviation = 0;  ///< Metres, along each axis.
  double yaw_deviation = 0;       ///< Radians.
};

struct AlignOptions {
  std::vector<SourceError> errors{};
};

/// Scans of one source in a row, by their seqs.
struct Stretch {
  uint64_t first_seq = 0;
  uint64_t last_seq = 0;
};

struct SourceAlignment {
  SourceError error{};  ///< As stated or as found. The kind is unknown if too few scans matched.
  uint64_t scans = 0;
  uint64_t unverified = 0;
  std::vector<Stretch> unverified_stretches{};  ///< The first hundred.
  /// The deviations found over those in the scans' covariances: above 1, those were too small.
  /// 0 if none are stated, or too few scans matched to tell.
  double found_over_stated = 0;
};

struct AlignReport {
  uint64_t version = 0;
  uint64_t scans = 0;
  /// Scans that no others confirm, or that others contradict. They stay uncertain in the map.
  uint64_t unverified = 0;
  double median_move = 0;  ///< Metres from the reported pose.
  double largest_move = 0;
  /// How far the map may lie from the frame of the reported poses, where that is furthest: one
  /// deviation, in metres and radians. Neighbouring scans share this error, so it blurs nothing.
  double frame_deviation = 0;
  double frame_yaw_deviation = 0;
  std::vector<SourceAlignment> sources{};
  uint64_t held = 0;  ///< Scans that are not in the map. `unverified` counts them too.
  /// The drives that are held, not joined, or were found elsewhere than they said, in that order:
  /// the newest hundred of each.
  std::vector<DriveInfo> drives{};
};

}  // namespace warpmap
