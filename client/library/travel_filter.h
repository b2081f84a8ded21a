#pragma once

#include <warpmap/scan_stream.h>

#include <cmath>
#include <map>
#include <string>

namespace warpmap {

/// Applies a TravelThreshold to each source by itself.
class TravelFilter {
 public:
  explicit TravelFilter(const TravelThreshold& threshold) : threshold_(threshold) {}

  bool Skips(const std::string& source, const Scan& scan) const {
    const auto last = last_sent_.find(source);
    if (last == last_sent_.end()) return false;
    // Written so that a pose of NaNs is sent, and so reported.
    const auto below = [](double value, double limit) {
      return std::isfinite(value) && (limit <= 0 || std::abs(value) < limit);
    };
    const Pose step = Between(last->second.pose, scan.pose);
    return below(std::hypot(step.x, step.y), threshold_.distance) &&
           below(step.yaw, threshold_.angle) &&
           below(scan.stamp - last->second.stamp, threshold_.interval);
  }

  void NoteSent(const std::string& source, const Scan& scan) {
    if (threshold_.distance > 0 || threshold_.angle > 0)
      last_sent_[source] = {scan.pose, scan.stamp};
  }

 private:
  struct Sent {
    Pose pose;
    double stamp = 0;
  };

  TravelThreshold threshold_;
  std::map<std::string, Sent> last_sent_;
};

}  // namespace warpmap
