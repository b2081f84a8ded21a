#pragma once

#include <warpmap/alignment.h>
#include <warpmap/motion.h>

#include <optional>
#include <string>
#include <string_view>

#include "common/support/shared_map.h"

namespace warpmap {

/// Where one scan was reported and where it was put, which later scans of its source go on from.
struct Anchor {
  Pose reported{};
  UncertainPose aligned{};

  /// Where another reported pose lies, if the step between the two is as reported.
  Pose Carry(const Pose& other) const { return Compose(aligned.pose, Between(reported, other)); }

  bool operator==(const Anchor&) const = default;
};

/// What alignment has learned of a source. Its numbers are those of SourceAlignment.
struct AlignedSource {
  PoseErrorKind kind = PoseErrorKind::kUnknown;
  double position_deviation = 0;
  double yaw_deviation = 0;
  double found_over_stated = 0;
  std::optional<Anchor> newest{};   ///< Of its newest aligned scan.
  std::optional<Anchor> retired{};  ///< Of its newest retired scan, once an aligned one is retired.
  uint64_t drive = 0;               ///< Of `newest`, which says nothing of the scans of any other.
  double frame_deviation = 0;       ///< See SourceInfo.

  bool operator==(const AlignedSource&) const = default;
};

/// What a journal keeps of alignment beside the scans' poses. All is empty without one.
struct AlignmentState {
  /// The newest scan that the last alignment, or its undoing, has dealt with.
  uint64_t position = 0;
  AlignOptions options{};
  SharedMap<AlignedSource> sources{};
};

/// The sealed layouts of docs/storage.md: one record for the position and options, and one for each
/// source.
std::string EncodeAlignmentHead(uint64_t position, const AlignOptions& options);
std::string EncodeAlignedSource(std::string_view name, const AlignedSource& source);

/// Adds either kind of record to `state`. Returns false if it is damaged or impossible.
bool DecodeAlignment(std::string_view record, AlignmentState& state);

bool SameAlignmentHead(const AlignmentState& a, const AlignmentState& b);

}  // namespace warpmap
