#pragma once

#include "common/validation.h"
#include "server/store/alignment_state.h"

namespace warpmap {

/// Places a scan that no alignment has seen, by what the last one found of its source, and makes it
/// that source's anchor. Nothing if it stays as reported.
std::optional<UncertainPose> CarryForward(const Scan& scan, const ScanLimits& limits,
                                          AlignmentState& state);

/// The error by which CarryForward() would best have foreseen these scans of one source, each from
/// the one before. Nothing if they are too few, or have not moved.
std::optional<SourceError> GuessError(std::span<const Anchor> scans, PoseErrorKind stated);

/// See SourceInfo::correction.
std::optional<Pose> PresentCorrection(const AlignedSource& source);

}  // namespace warpmap
