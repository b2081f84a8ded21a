#pragma once

#include "client/calibrate/laser_calibrator.h"
#include "client/calibrate/matched_pair.h"

namespace warpmap::calibrate {

struct SweepEstimate {
  SweepTiming timing{};
  bool is_measured = false;
};

/// From pairs in which the robot turns. A sweep bends a scan, which no rigid motion undoes, so its
/// duration is the one at which the scans fit each other best. Its offset is the one at which the
/// poses then turn as the scans do.
SweepEstimate EstimateSweep(std::vector<MatchedPair> turning, const SweepClaims& claims);

}  // namespace warpmap::calibrate
