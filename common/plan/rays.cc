#include "common/plan/rays.h"

#include "common/plan/segment.h"
#include "common/support/errors.h"
#include "common/validation.h"

namespace warpmap::plan {
namespace {

Ray CastRay(Solids& solids, double resolution, const Point& origin, const Point& direction,
            double range_max) {
  const double length = range_max / resolution;
  const Segment whole = {origin,
                         {origin.x + length * direction.x, origin.y + length * direction.y}};
  Ray ray = {static_cast<float>(range_max), RayStop::kNothing};
  bool was_in_wall = false;
  WalkRay(origin, direction, length, [&](const Cell& cell, double enter, double) {
    if (!solids.Blocks(cell)) {
      was_in_wall = false;
      return true;
    }
    const TileKinds kinds = solids.KindsAround(cell);
    if (Has(kinds.banded, cell)) {
      const std::optional<double> share = whole.Entry(solids.SolidPart(cell));
      was_in_wall = true;
      if (!share) return true;
      enter = *share * length;
    }
    ray = {static_cast<float>(enter * resolution),
           Has(kinds.unknown, cell) && !was_in_wall ? RayStop::kUnknown : RayStop::kObstacle};
    return false;
  });
  return ray;
}

}  // namespace

Status CheckViews(std::span<const Pose> poses, const Beams& beams, double resolution) {
  constexpr ScanLimits kLimits;
  constexpr double kLargestAngle = 1e6;
  if (beams.count < 1 || beams.count > kLimits.max_beams) {
    return Invalid("there are {} beams, but there must be from 1 to {}", beams.count,
                   kLimits.max_beams);
  }
  if (!(beams.range_max > 0 && beams.range_max <= kLimits.max_range)) {
    return Invalid("range_max is {}, but must be above 0 and at most {} metres", beams.range_max,
                   kLimits.max_range);
  }
  if (!(std::abs(beams.angle_min) <= kLargestAngle &&
        std::abs(beams.angle_increment) <= kLargestAngle)) {
    return Invalid("angle_min is {} and angle_increment {}, but each must be within {:g} radians",
                   beams.angle_min, beams.angle_increment, kLargestAngle);
  }
  for (size_t i = 0; i < poses.size(); ++i) {
    WARPMAP_TRY(CheckOnMap("pose", i, {poses[i].x, poses[i].y}, resolution));
    if (!std::isfinite(poses[i].yaw)) return Invalid("pose {} has a yaw of {}", i, poses[i].yaw);
  }
  return {};
}

double CellsToCross(size_t poses, const Beams& beams, double resolution) {
  return static_cast<double>(poses) * beams.count * (1 + beams.range_max / resolution);
}

Point DirectionOf(const Pose& pose, const Beams& beams, uint32_t beam) {
  const double bearing = pose.yaw + beams.angle_min + beam * beams.angle_increment;
  return {std::cos(bearing), std::sin(bearing)};
}

Result<std::vector<Ray>> CastRays(Solids& solids, double resolution, std::span<const Pose> poses,
                                  const Beams& beams, const Interruption& interruption) {
  WARPMAP_TRY(CheckViews(poses, beams, resolution));
  InterruptionPoll poll(interruption);
  std::vector<Ray> rays;
  rays.reserve(poses.size() * beams.count);
  for (const Pose& pose : poses) {
    const Point origin = {pose.x / resolution, pose.y / resolution};
    for (uint32_t beam = 0; beam < beams.count; ++beam) {
      rays.push_back(
          CastRay(solids, resolution, origin, DirectionOf(pose, beams, beam), beams.range_max));
      WARPMAP_TRY(poll.After(1 + static_cast<size_t>(rays.back().range / resolution)));
    }
  }
  return rays;
}

}  // namespace warpmap::plan
