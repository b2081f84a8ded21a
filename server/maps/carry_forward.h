#pragma once

#include "common/validation.h"
#include "server/store/alignment_state.h"
#include "server/store/drive_state.h"

namespace warpmap {

/// Where a person has put a scan by placing its drive. Nothing if it stays as reported.
std::optional<UncertainPose> PlaceByHand(const Scan& scan, const Drive& drive);

/// Places a scan that no alignment has seen, by what the last one found of its source in this
/// drive, and makes it that source's anchor. Without such a finding, it is PlaceByHand().
std::optional<UncertainPose> CarryForward(const Scan& scan, const Drive& drive,
                                          const ScanLimits& limits, AlignmentState& state);

/// For a source whose reported poses are in another frame than the map's: only its steps can be
/// carried forward, whatever was found of its errors.
void TakeForOdometry(AlignedSource& source);

/// The error by which CarryForward() would best have foreseen these scans of one source, each from
/// the one before. Nothing if they are too few, or have not moved.
std::optional<SourceError> GuessError(std::span<const Anchor> scans, PoseErrorKind stated);

/// See SourceInfo::correction.
std::optional<Pose> PresentCorrection(const AlignedSource& source, const Drive& drive);

}  // namespace warpmap
