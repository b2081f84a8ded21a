#include "client/ros/lift_watch.h"

#include <cmath>

namespace warpmap::ros {

double LiftWatch::Add(double stamp, const std::array<double, 3>& place) {
  constexpr double kStretch = 0.3;        // Metres.
  constexpr double kLongestStretch = 5;   // Seconds. A z that rises more slowly only drifts.
  constexpr double kSteepestRamp = 0.35;  // Stairs rise by 0.5 and more.
  constexpr double kLongestLanding = 4;   // Metres between two flights of stairs.
  if (!mark_) mark_ = {stamp, place};
  const double run = std::hypot(place[0] - mark_->place[0], place[1] - mark_->place[1]);
  const double rise = place[2] - mark_->place[2];
  if (std::hypot(run, rise) >= kStretch) {
    const bool is_steep = std::abs(rise) > kSteepestRamp * run;
    climb_ += is_steep ? rise : 0;
    level_run_ = is_steep ? 0 : level_run_ + run;
    mark_ = {stamp, place};
  } else if (std::abs(stamp - mark_->stamp) > kLongestStretch) {
    mark_ = {stamp, place};
  }
  const double level = storeys_ + (std::abs(climb_) >= kLeastStorey ? climb_ : 0);
  if (level_run_ > kLongestLanding) {
    // Each ride is measured a little short, which must not add up over a day of them.
    storeys_ = std::abs(level) < kLeastStorey ? 0 : level;
    climb_ = 0;
  }
  return level;
}

}  // namespace warpmap::ros
