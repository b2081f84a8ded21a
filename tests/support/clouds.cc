#include "tests/support/clouds.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/support/random.h"

namespace warpmap::test {
namespace {

using Vector = std::array<double, 3>;

/// How far the ray goes before it enters the block.
double Entry(const Block& block, const Vector& from, const Vector& along) {
  const auto& [min, max] = block.plan;
  // Each side as a normal, and the most that it allows along that.
  const std::array<std::pair<Vector, double>, 6> sides = {
      {{{-1, 0, 0}, -min.x},
       {{1, 0, 0}, max.x},
       {{0, -1, 0}, -min.y},
       {{0, 1, 0}, max.y},
       {{0, 0, -1}, -block.bottom},
       {{-block.slope, 0, 1}, block.top - block.slope * min.x}}};
  double enters = 0;
  double leaves = INFINITY;
  for (const auto& [normal, most] : sides) {
    const double room = most - normal[0] * from[0] - normal[1] * from[1] - normal[2] * from[2];
    const double rate = normal[0] * along[0] + normal[1] * along[1] + normal[2] * along[2];
    if (rate == 0 && room < 0) return INFINITY;
    if (rate < 0) enters = std::max(enters, room / rate);
    if (rate > 0) leaves = std::min(leaves, room / rate);
  }
  return enters < leaves ? enters : INFINITY;
}

}  // namespace

std::vector<Block> Hall(double floor_end) {
  return {{{{-2, -4}, {floor_end, 4}}, -5, 0}, {{{-2, -4}, {20, 4}}, 3, 4},
          {{{-3, -4}, {-2, 4}}, -5, 3},        {{{20, -4}, {21, 4}}, -5, 3},
          {{{-3, -5}, {21, -4}}, -5, 3},       {{{-3, 4}, {21, 5}}, -5, 3}};
}

Scan LookAround(std::span<const Block> world, const SpinningLidar& lidar, const Point& place,
                uint64_t seq) {
  Random random(seq + 1);
  const double pitch = lidar.pitch_noise * random.Normal();
  std::vector<CloudPoint> points;
  for (int column = 0; column < lidar.columns; ++column) {
    const double bearing = 2 * std::numbers::pi * column / lidar.columns;
    for (int ring = 0; ring < lidar.rings; ++ring) {
      const auto towards = [&](double elevation) {
        return Vector{std::cos(elevation) * std::cos(bearing),
                      std::cos(elevation) * std::sin(bearing), std::sin(elevation)};
      };
      const double elevation = lidar.half_fan * (2.0 * ring / (lidar.rings - 1) - 1);
      const Vector truly = towards(elevation + pitch * std::cos(bearing));
      double range = INFINITY;
      for (const Block& block : world)
        range = std::min(range, Entry(block, {place.x, place.y, lidar.height}, truly));
      range += lidar.range_noise * random.Normal();
      const auto [x, y, z] = towards(elevation);
      points.push_back({static_cast<float>(range * x), static_cast<float>(range * y),
                        static_cast<float>(range * z)});
    }
  }
  Scan scan = ReduceCloud(points, {.sensor_height = lidar.height});
  scan.source = "lidar";
  scan.seq = seq;
  scan.pose = {place.x, place.y, 0};
  return scan;
}

}  // namespace warpmap::test
