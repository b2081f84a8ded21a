#include <warpmap/planning.h>

#include <cmath>

namespace warpmap {

PosePath FacingAlong(const Path& path) {
  // Metres. A shorter step is a repeated waypoint, and its direction is only rounding.
  constexpr double kShortestStep = 1e-6;
  PosePath poses;
  if (path.empty()) return poses;
  Point from = path.front();
  for (const Point& to : path) {
    if (std::hypot(to.x - from.x, to.y - from.y) < kShortestStep) continue;
    const double yaw = std::atan2(to.y - from.y, to.x - from.x);
    if (poses.empty() || poses.back().yaw != yaw) poses.push_back({from.x, from.y, yaw});
    poses.push_back({to.x, to.y, yaw});
    from = to;
  }
  if (poses.empty()) poses.push_back({from.x, from.y, 0});
  return poses;
}

}  // namespace warpmap
