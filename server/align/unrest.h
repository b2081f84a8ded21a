#pragma once

#include <algorithm>

#include "server/align/geometry.h"

namespace warpmap::align {

/// How much the surfaces around a robot move by themselves, as the ground does under a laser that
/// pitches. It shows as conflicts between one scan and the next.
class Unrest {
 public:
  /// `conflicts` is a share of the scan's surfels, and `travel` is in metres since the last scan.
  void Note(double conflicts, double travel) {
    recent_ += kUnrest.rate * (conflicts - recent_);
    // Such ground can look calm for a while, and then keeps pace with the robot.
    held_ = std::max(recent_, held_ * std::exp(-travel / kUnrest.fading_distance));
  }

  bool is_calm() const { return held_ <= kUnrest.calm_conflicts; }

 private:
  double recent_ = 0;
  double held_ = 0;
};

}  // namespace warpmap::align
