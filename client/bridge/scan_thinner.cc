#include "client/bridge/scan_thinner.h"

#include <algorithm>

#include "common/validation.h"

namespace warpmap::bridge {
namespace {

/// Whether a door 2 m away is in doubt by more than a fit to the map would leave.
bool IsPoor(const Covariance& covariance) {
  constexpr double kArm = 2;
  constexpr double kGoodDeviation = 0.05;
  return std::max(covariance[0], covariance[4]) + kArm * kArm * covariance[8] >
         kGoodDeviation * kGoodDeviation;
}

}  // namespace

void ScanThinner::BeginDrive() {
  travel_ = TravelFilter(threshold_);
  changes_ = {};
}

bool ScanThinner::Sharpen(Scan& scan, const Pose& correction, const ServerState& server) {
  if (const auto answer = search_.Take(); answer && is_search_current_) {
    if (*answer && (*answer)->found) found_ = (*answer)->candidates[0];
    if (!found_) changes_.Abandon();
  } else if (!found_ && !search_.is_pending() && server.client) {
    search_.Ask(*server.client, {scan}, {.near = Compose(correction, scan.pose)});
    is_search_current_ = true;
  }
  if (!found_) return false;
  scan.pose = Between(correction, found_->pose);
  scan.covariance = CovarianceFromBodyFrame(found_->covariance, -correction.yaw);
  return true;
}

size_t ScanThinner::Thin(PlacedScan& placed, const Pose& correction, const ServerState& server) {
  Scan& scan = placed.scan;
  const bool is_due = !travel_.Skips("", scan);
  if (is_due) travel_.NoteSent("", scan);
  const bool sends_all = threshold_.distance <= 0 && threshold_.angle <= 0;
  size_t copies = sends_all ? 0 : changes_.CopiesDue(scan, placed.placing.outdates_map);
  if (!changes_.is_owing()) {
    found_.reset();
    is_search_current_ = false;
  }
  if (const Pose& frame = placed.placing.frame; frame != Pose{}) {
    scan.pose = Compose(frame, scan.pose);
    if (!SaysUnknown(scan.covariance))
      scan.covariance = CovarianceFromBodyFrame(scan.covariance, frame.yaw);
  }
  if (copies > 0 && IsPoor(scan.covariance) && !Sharpen(scan, correction, server)) copies = 0;
  changes_.NoteSent(copies);
  return std::max<size_t>(copies, is_due ? 1 : 0);
}

}  // namespace warpmap::bridge
