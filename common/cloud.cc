#include <warpmap/sensors.h>

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numbers>

namespace warpmap {
namespace {

constexpr size_t kFinestBeams = 720;
constexpr size_t kCoarsestBeams = 90;
constexpr float kHalfTurn = std::numbers::pi_v<float>;

/// A point by its bearing, its range along the floor, and its height above the sensor.
struct LevelPoint {
  float bearing;
  float range;
  float rise;
};

std::vector<LevelPoint> Level(std::span<const CloudPoint> points, const CloudOptions& options) {
  const auto [x, y, z, w] = options.orientation;
  const std::array<double, 9> turn = {
      1 - 2 * (y * y + z * z), 2 * (x * y - z * w),     2 * (x * z + y * w),
      2 * (x * y + z * w),     1 - 2 * (x * x + z * z), 2 * (y * z - x * w),
      2 * (x * z - y * w),     2 * (y * z + x * w),     1 - 2 * (x * x + y * y)};
  std::vector<LevelPoint> level;
  level.reserve(points.size());
  for (const CloudPoint& point : points) {
    const auto row = [&](size_t i) {
      return turn[i] * point.x + turn[i + 1] * point.y + turn[i + 2] * point.z;
    };
    const double ahead = row(0);
    const double left = row(3);
    const double range = std::sqrt(ahead * ahead + left * left);
    if (!(range > options.range_min && range < options.range_max && range < 1e6 &&
          std::abs(row(6)) < 1e6))
      continue;
    level.push_back({std::atan2(static_cast<float>(left), static_cast<float>(ahead)),
                     static_cast<float>(range), static_cast<float>(row(6))});
  }
  return level;
}

size_t BeamOf(const LevelPoint& point, size_t beams) {
  const float turns = (point.bearing + kHalfTurn) / (2 * kHalfTurn);
  return static_cast<size_t>(std::lrint(turns * static_cast<float>(beams))) % beams;
}

/// The most beams that the points fill. With more, a far point would show between two near ones.
size_t CountBeams(std::span<const LevelPoint> points) {
  const auto covered = [&](size_t beams) {
    std::bitset<kFinestBeams> filled;
    for (const LevelPoint& point : points) filled[BeamOf(point, beams)] = true;
    return static_cast<double>(filled.count()) / static_cast<double>(beams);
  };
  size_t beams = kFinestBeams;
  while (beams > kCoarsestBeams && covered(beams) < 0.95 * covered(beams / 2)) beams /= 2;
  return beams;
}

}  // namespace

Scan ReduceCloud(std::span<const CloudPoint> points, const CloudOptions& options) {
  constexpr double kWidestBlindRing = 3;  // Metres.
  const std::vector<LevelPoint> level = Level(points, options);
  std::vector<LevelPoint> obstacles;
  double steepest = 0;
  for (const LevelPoint& point : level) {
    const double height = options.sensor_height + point.rise;
    if (height >= options.band.min && height <= options.band.max) obstacles.push_back(point);
    steepest = std::max<double>(steepest, -point.rise / point.range);
  }
  const size_t beams = CountBeams(obstacles);
  Scan scan = {.angle_min = -std::numbers::pi,
               .angle_increment = 2 * std::numbers::pi / static_cast<double>(beams),
               .range_max = static_cast<float>(options.range_max),
               .ranges = std::vector<float>(beams, NAN),
               .height = options.band.max};
  for (const LevelPoint& point : level) scan.ranges[BeamOf(point, beams)] = INFINITY;
  const double drop = options.sensor_height - options.band.min;
  double blind = drop > steepest * kWidestBlindRing ? kWidestBlindRing
                 : drop > 0                         ? drop / steepest
                                                    : 0;
  for (const LevelPoint& point : obstacles) {
    float& range = scan.ranges[BeamOf(point, beams)];
    range = std::min(range, point.range);
    blind = std::min<double>(blind, point.range);
  }
  scan.range_min =
      static_cast<float>(std::max(std::min(blind, options.range_max / 2), options.range_min));
  return scan;
}

std::optional<double> FindSensorHeight(std::span<const CloudPoint> points,
                                       const CloudOptions& options) {
  constexpr float kThickness = 0.1F;  // Metres, of a floor as a cloud shows it.
  constexpr float kFurthest = 15;
  std::vector<float> drops;
  for (const LevelPoint& point : Level(points, options)) {
    if (point.rise < -kThickness && point.range < kFurthest) drops.push_back(-point.rise);
  }
  std::sort(drops.begin(), drops.end());
  const auto first_from = [&](float drop) {
    return std::lower_bound(drops.begin(), drops.end(), drop);
  };
  // The densest thin slice with next to nothing below it.
  std::optional<double> height;
  auto most = static_cast<ptrdiff_t>(20 + drops.size() / 20);
  for (auto top = drops.begin(); top != drops.end(); ++top) {
    const ptrdiff_t count = first_from(*top + kThickness) - top;
    if (count <= most) continue;
    const ptrdiff_t below = drops.end() - first_from(*top + 3 * kThickness);
    const ptrdiff_t above = top - first_from(*top - 4 * kThickness);
    if (5 * below > count || count < above / 2) continue;
    most = count;
    height = top[count / 2];
  }
  return height;
}

}  // namespace warpmap
