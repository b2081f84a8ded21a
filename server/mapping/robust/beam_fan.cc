#include "server/mapping/robust/beam_fan.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <numbers>

#include "common/cloud_columns.h"
#include "server/mapping/robust/tile_cover.h"
#include "server/mapping/tile_members.h"

namespace warpmap {
namespace {

/// Radians: a lone beam, as of a sonar, is taken to be this wide.
constexpr double kLoneBeamWidth = 0.2;

/// The longest of some entries of `BeamFan::passed`.
float Longest(std::span<const float> passed) {
  // Floats without their signs order as their bits do, and a maximum of integers vectorises.
  int32_t longest = 0;
  for (const float length : passed) {
    longest = std::max(longest, std::bit_cast<int32_t>(length) & INT32_MAX);
  }
  return std::bit_cast<float>(longest);
}

}  // namespace

BeamFan::BeamFan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
    : passed(2 * scan.ranges.size() + 2) {
  const size_t count = scan.ranges.size();
  const auto per_metre = static_cast<float>(1 / settings.resolution);
  const double middle =
      sensor.yaw + scan.angle_min + scan.angle_increment * static_cast<double>(count - 1) / 2;
  middle_cos = static_cast<float>(std::cos(middle));
  middle_sin = static_cast<float>(std::sin(middle));
  step =
      static_cast<float>(count == 1 ? kLoneBeamWidth
                                    : std::copysign(std::max(std::abs(scan.angle_increment), 1e-9),
                                                    scan.angle_increment));
  entries_per_radian = 2 / step;
  // Nothing fits into the cell that the sensor itself stands in.
  blind = scan.range_min * per_metre > DetailInCells(settings.resolution) * 1.001F
              ? scan.range_min * per_metre
              : 0;

  const auto furthest = static_cast<float>(settings.sampling.max_free_cells);
  const float no_return =
      std::min(static_cast<float>(settings.no_return_free_range), scan.range_max);
  // The loops are free of branches, to vectorise. `hits` has a beam to spare at either end.
  std::vector<float> hits(count + 2, INFINITY);
  std::vector<float> reaches(count);  // Negative without a reading.
  for (size_t beam = 0; beam < count; ++beam) {
    const float range = scan.ranges[beam];
    const Reading reading = Classify(scan, range);
    hits[beam + 1] = reading == Reading::kHit ? range : INFINITY;
    const float if_no_hit = reading == Reading::kNoReturn ? no_return : -1;
    reaches[beam] = reading == Reading::kHit ? range : if_no_hit;
  }
  for (size_t beam = 0; scan.cloud && beam < count; ++beam) {
    if (Classify(scan, scan.ranges[beam]) != Reading::kNoReturn) continue;
    const auto floor = static_cast<float>(scan.cloud->columns[beam].floor_range * kCentimetre);
    reaches[beam] = std::max(reaches[beam], std::min(floor, scan.range_max));
  }
  for (size_t beam = 0; beam < count; ++beam) {
    const float own = reaches[beam];
    const float before = hits[beam];
    const float after = hits[beam + 2];
    const float around = std::min(std::min(before, after) * per_metre, furthest);
    const float if_dark = std::max(before, after) < INFINITY ? -around : 0;
    // Beyond a neighbour's hit, the gap may hold the rest of what that beam met.
    const auto towards = [&](float neighbour) {
      const float length = std::min(std::min(std::max(own, 0.0F), neighbour) * per_metre, furthest);
      return own == 0 ? if_dark : length;
    };
    passed[2 * beam + 1] = towards(before);
    passed[2 * beam + 2] = towards(after);
  }
}

std::vector<TileKey> BeamFan::Tiles(const SensorPose& sensor) const {
  constexpr float kWedgeAngle = 0.07F;
  const TileKey home = TileOf(FloorToInteger(sensor.x), FloorToInteger(sensor.y));
  const TileOffset origin = OffsetIn(home, sensor.x, sensor.y);
  const TilePoint apex = {origin.x / kTileSide, origin.y / kTileSide};

  // Each wedge of neighbouring entries lies within a triangle.
  const double half = std::clamp(step / 2.0, -std::numbers::pi / 2, std::numbers::pi / 2);
  const auto stride = static_cast<size_t>(std::max(1.0, kWedgeAngle / std::abs(half)));
  const double angle = half * static_cast<double>(std::min(stride, passed.size()));
  const auto stretch = static_cast<float>(1.001 / std::cos(angle / 2) / kTileSide);
  const std::complex<double> turn = std::polar(1.0, angle);
  std::complex<double> edge = std::complex<double>(middle_cos, middle_sin) *
                              std::polar(1.0, -half * static_cast<double>(passed.size() - 2) / 2);
  std::vector<TilePoint> outline = {apex};
  outline.reserve(2 * (passed.size() / stride + 2));
  bool sees_any = false;
  for (size_t first = 1; first < passed.size(); first += stride) {
    const float longest =
        Longest(std::span(passed).subspan(first, std::min(stride, passed.size() - first)));
    const float length = longest > blind ? longest * stretch : 0;
    sees_any |= length > 0;
    const std::complex<double> next = {edge.real() * turn.real() - edge.imag() * turn.imag(),
                                       edge.real() * turn.imag() + edge.imag() * turn.real()};
    for (const std::complex<double>& side : {edge, next}) {
      outline.push_back({apex.x + length * static_cast<float>(side.real()),
                         apex.y + length * static_cast<float>(side.imag())});
    }
    edge = next;
  }
  if (!sees_any) return {};
  if (half < 0) std::reverse(outline.begin(), outline.end());
  return TilesUnder(outline, home);
}

}  // namespace warpmap
