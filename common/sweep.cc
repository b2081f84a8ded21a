#include <warpmap/sensors.h>

#include <algorithm>
#include <cmath>

namespace warpmap {
namespace {

/// A hit as seen from the scan's pose.
struct MovedHit {
  double beam;  ///< Its bearing, in beams from the first.
  double range;
};

MovedHit Move(const Scan& scan, size_t beam) {
  const double share = static_cast<double>(beam) / static_cast<double>(scan.ranges.size() - 1);
  const double bearing = scan.angle_min + scan.angle_increment * static_cast<double>(beam);
  const Point shift = Transform(
      {0, 0, -bearing}, Transform(scan.sweep_start, {share * scan.sweep.x, share * scan.sweep.y}));
  const double along = scan.ranges[beam] + shift.x;
  return {static_cast<double>(beam) + std::atan2(shift.y, along) / scan.angle_increment,
          std::hypot(along, shift.y)};
}

/// Each hit goes to the beam that now points at it.
std::vector<float> UndoTravel(const Scan& scan) {
  constexpr double kSameSurface = 0.1;  // A share of the range.
  constexpr double kWidestSpread = 8;   // Beams.
  const auto is_hit = [&](size_t beam) {
    return beam < scan.ranges.size() && Classify(scan, scan.ranges[beam]) == Reading::kHit;
  };
  const auto joined = [&](size_t a, size_t b) {
    return is_hit(a) && is_hit(b) &&
           std::abs(scan.ranges[a] - scan.ranges[b]) < kSameSurface * scan.ranges[a];
  };
  std::vector<float> ranges(scan.ranges.size(), NAN);
  const auto put = [&](double beam, double range) {
    if (!(beam >= 0 && beam < static_cast<double>(ranges.size()))) return;
    const float kept = std::min(std::max(static_cast<float>(range), scan.range_min),
                                std::nextafter(scan.range_max, 0.0F));
    float& slot = ranges[static_cast<size_t>(beam)];
    if (!(slot < kept)) slot = kept;
  };
  MovedHit before{};
  for (size_t beam = 0; beam < ranges.size(); ++beam) {
    if (!is_hit(beam)) continue;
    const MovedHit hit = Move(scan, beam);
    const double spread = hit.beam - before.beam;
    if (joined(beam - 1, beam) && spread > 0 && spread < kWidestSpread) {
      const double first = std::ceil(before.beam);
      for (int i = 0; i < kWidestSpread && first + i <= hit.beam; ++i) {
        put(first + i, std::lerp(before.range, hit.range, (first + i - before.beam) / spread));
      }
    }
    // A surface's ends, so that nothing thin falls between two beams.
    if (!joined(beam - 1, beam) || !joined(beam, beam + 1)) put(std::round(hit.beam), hit.range);
    before = hit;
  }
  for (size_t beam = 0; beam < ranges.size(); ++beam) {
    if (std::isnan(ranges[beam]) && !is_hit(beam)) ranges[beam] = scan.ranges[beam];
  }
  return ranges;
}

}  // namespace

Pose SweepMotion(const Scan& scan, const Velocity& velocity, double time_increment) {
  const double time =
      time_increment * static_cast<double>(std::max<size_t>(scan.ranges.size(), 1) - 1);
  const double half_turn = velocity.yaw * time / 2;
  // The chord of an arc is shorter than it, and points halfway round.
  const double chord = half_turn == 0 ? time : time * std::sin(half_turn) / half_turn;
  const Point travel = Transform({0, 0, half_turn}, {velocity.x * chord, velocity.y * chord});
  return Between(scan.mount, Compose({travel.x, travel.y, 2 * half_turn}, scan.mount));
}

Scan UndoMotion(Scan scan) {
  scan.angle_min += scan.sweep_start.yaw;
  if (scan.ranges.size() > 1) {
    // A steady turn only spreads the beams, or gathers them.
    scan.angle_increment += scan.sweep.yaw / static_cast<double>(scan.ranges.size() - 1);
    if (SweepTravel(scan) > 0 && scan.angle_increment != 0) {
      scan.ranges = UndoTravel(scan);
      scan.cloud.reset();
    }
  }
  scan.sweep = scan.sweep_start = {};
  return scan;
}

}  // namespace warpmap
