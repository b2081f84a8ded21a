#include "client/ros/cloud_origin.h"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numbers>
#include <vector>

namespace warpmap::ros {
namespace {

/// How many different elevations the points have, to an eighth of a degree.
size_t CountElevations(std::span<const CloudPoint> points, const CloudPoint& origin) {
  constexpr size_t kSteps = 1440;
  constexpr size_t kMostPoints = 4000;
  std::bitset<kSteps + 1> taken;
  // An odd stride, so that it does not stay on one ring.
  for (size_t i = 0; i < points.size(); i += (points.size() / kMostPoints) | 1U) {
    const CloudPoint& point = points[i];
    const float angle =
        std::atan2(point.z - origin.z, std::hypot(point.x - origin.x, point.y - origin.y));
    if (!std::isnan(angle)) taken[std::lrint((angle / std::numbers::pi + 0.5) * kSteps)] = true;
  }
  return taken.count();
}

}  // namespace

std::optional<CloudPoint> FindCloudOrigin(std::span<const CloudPoint> points,
                                          std::span<const CloudPoint> mounts) {
  constexpr int kHighest = 250;  // Centimetres.
  std::vector<CloudPoint> places(mounts.begin(), mounts.end());
  for (int height = 0; height <= kHighest; ++height)
    places.push_back({0, 0, static_cast<float>(height) / 100});
  std::vector<size_t> counts;
  counts.reserve(places.size());
  for (const CloudPoint& place : places) counts.push_back(CountElevations(points, place));
  const auto best = static_cast<size_t>(std::ranges::min_element(counts) - counts.begin());
  const size_t fewest = counts[best];
  std::ranges::sort(counts);
  return 2 * fewest < counts[counts.size() / 2] ? std::optional(places[best]) : std::nullopt;
}

}  // namespace warpmap::ros
