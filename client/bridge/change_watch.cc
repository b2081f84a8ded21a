#include "client/bridge/change_watch.h"

#include <algorithm>
#include <cmath>

namespace warpmap::bridge {

bool ChangeWatch::SeesChange(const Scan& scan) {
  std::vector<Beam*> changed;
  size_t readings = 0;
  double width = 0;
  double widest = 0;
  for (size_t i = 0; i < beams_.size(); ++i) {
    const Reading reading = Classify(scan, scan.ranges[i]);
    if (reading == Reading::kNone) continue;
    ++readings;
    const float range =
        reading == Reading::kHit ? std::min(scan.ranges[i], kChange.furthest) : kChange.furthest;
    Beam& beam = beams_[i];
    const float known = beam.known.value_or(range);
    if (std::abs(range - known) < kChange.least_depth) {
      beam = {known};
    } else if (beam.scans > 0 && std::abs(range - beam.latest) < kChange.steady_within) {
      beam.scans = std::min(beam.scans + 1, kChange.least_scans);
    } else {
      beam = {known, range, scan.stamp, 1};
    }
    if (beam.scans < kChange.least_scans || scan.stamp - beam.since < kChange.least_seconds) {
      width = 0;
      continue;
    }
    changed.push_back(&beam);
    width += std::min(range, known) * std::abs(scan.angle_increment);
    widest = std::max(widest, width);
  }
  const bool goes_on = changed_at_ && scan.stamp - *changed_at_ < kChange.further_seconds;
  if (!(widest >= (goes_on ? kChange.least_further_width : kChange.least_width))) return false;
  if (static_cast<double>(changed.size()) >
      kChange.most_changed_share * static_cast<double>(readings)) {
    parked_at_.reset();
    Abandon();
    return false;
  }
  for (Beam* beam : changed) *beam = {beam->latest};
  changed_at_ = scan.stamp;
  return true;
}

size_t ChangeWatch::CopiesDue(const Scan& scan, bool outdates_map) {
  const double seconds = std::clamp(scan.stamp - std::exchange(last_stamp_, scan.stamp), 0.0, 1.0);
  saved_ = std::min(saved_ + kChange.saved_a_second * seconds, kChange.most_saved);
  const Pose moved = Between(parked_at_.value_or(scan.pose), scan.pose);
  if (!parked_at_ || scan.ranges.size() != beams_.size() ||
      !(std::hypot(moved.x, moved.y) <= kChange.rest_distance &&
        std::abs(moved.yaw) <= kChange.rest_angle)) {
    parked_at_ = scan.pose;
    parked_since_ = scan.stamp;
    has_checked_map_ = false;
    beams_.assign(scan.ranges.size(), {});
    changed_at_.reset();
    Abandon();
  }
  const bool checks_map = outdates_map && scan.stamp - parked_since_ >= kChange.least_seconds &&
                          !std::exchange(has_checked_map_, true);
  if (SeesChange(scan) || checks_map) owed_ = std::floor(std::min(kChange.scans_a_change, saved_));
  return static_cast<size_t>(
      std::min(owed_, std::max(std::round(kChange.scans_a_second * seconds), 1.0)));
}

void ChangeWatch::NoteSent(size_t copies) {
  owed_ -= static_cast<double>(copies);
  saved_ -= static_cast<double>(copies);
}

}  // namespace warpmap::bridge
