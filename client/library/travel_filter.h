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

  /// If it does not, NoteSent() must follow once the scan has been sent.
  bool Skips(const std::string& source, const Scan& scan) {
    const auto found = sources_.find(source);
    if (found == sources_.end()) return false;
    Source& last = found->second;
    // Poses lag in a turn, so the server's correction is only right once it has a scan at rest.
    if (last.was_sent_turning && IsAtRest(last, scan)) return false;
    // Written so that a pose of NaNs is sent, and so reported.
    const auto below = [](double value, double limit) {
      return std::isfinite(value) && (limit <= 0 || std::abs(value) < limit);
    };
    const Pose step = Between(last.sent, scan.pose);
    const bool skips = below(std::hypot(step.x, step.y), threshold_.distance) &&
                       below(step.yaw, threshold_.angle) &&
                       below(scan.stamp - last.stamp, threshold_.interval);
    if (skips) last.offered = scan.pose;
    return skips;
  }

  void NoteSent(const std::string& source, const Scan& scan) {
    if (threshold_.distance <= 0 && threshold_.angle <= 0) return;
    const auto last = sources_.find(source);
    const bool is_turning = last != sources_.end() &&
                            std::abs(WrapAngle(scan.pose.yaw - last->second.offered.yaw)) > kTurn;
    sources_[source] = {scan.pose, scan.stamp, scan.pose, is_turning};
  }

 private:
  static constexpr double kTurn = 0.01;   ///< Radians from one scan to the next.
  static constexpr double kRest = 0.001;  ///< The same, and metres.

  struct Source {
    Pose sent;
    double stamp = 0;
    Pose offered;  ///< The last pose, whether its scan was sent or skipped.
    bool was_sent_turning = false;
  };

  static bool IsAtRest(const Source& last, const Scan& scan) {
    const Pose step = Between(last.offered, scan.pose);
    return std::hypot(step.x, step.y, step.yaw) < kRest;
  }

  TravelThreshold threshold_;
  std::map<std::string, Source> sources_;
};

}  // namespace warpmap
