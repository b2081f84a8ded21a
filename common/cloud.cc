#include <warpmap/sensors.h>

#include <algorithm>
#include <bitset>
#include <cmath>
#include <numbers>

#include "common/cloud_columns.h"
#include "common/column_reading.h"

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
    if (!(range > std::max(options.range_min, 1e-6) && range < options.range_max && range < 1e6 &&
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

/// The nearest point at each elevation in each direction.
class RangeImage {
 public:
  RangeImage(std::span<const LevelPoint> points, size_t beams, float sensor_height)
      : profile_{.sensor_height = sensor_height}, ends_(beams * kElevations, {INFINITY}) {
    if (points.empty()) return;
    std::vector<float> angles;
    angles.reserve(points.size());
    for (const LevelPoint& point : points) angles.push_back(std::atan(point.rise / point.range));
    profile_.lowest_ray = std::ranges::min(angles);
    profile_.highest_ray = std::ranges::max(angles);
    for (size_t i = 0; i < points.size(); ++i) {
      const auto elevation = static_cast<size_t>(std::lrint(ElevationPlace(profile_, angles[i])));
      RayEnd& end = ends_[BeamOf(points[i], beams) * kElevations + elevation];
      if (points[i].range < end.range) end = {points[i].range, sensor_height + points[i].rise};
    }
  }

  /// Without columns.
  const CloudProfile& profile() const { return profile_; }

  /// One direction's rays from the lowest up, and the elevations that have one.
  void Gather(size_t beam, std::vector<RayEnd>& rays, CloudColumn& column) const {
    rays.clear();
    for (size_t i = 0; i < kElevations; ++i) {
      const RayEnd& end = ends_[beam * kElevations + i];
      if (end.range == INFINITY) continue;
      rays.push_back(end);
      column.rays[i / 8] |= 1U << i % 8;
    }
  }

  /// The floor's height at the sensor. It is often a little below 0, as a robot's frame need not
  /// lie on it. Were that taken for a step down, the floor would end all around the robot.
  float Foot() const {
    constexpr float kDeepest = -0.25F;
    std::vector<float> heights;
    for (auto first = ends_.begin(); first != ends_.end(); first += kElevations) {
      const auto lowest = std::find_if(first, first + kElevations,
                                       [](const RayEnd& end) { return end.range < INFINITY; });
      if (lowest != first + kElevations) heights.push_back(lowest->height);
    }
    if (heights.empty()) return 0;
    std::ranges::sort(heights);
    const float usual = heights[heights.size() / 2];
    return usual < kDeepest ? 0 : std::min(usual, 0.0F);
  }

 private:
  static constexpr ptrdiff_t kElevations = CloudColumn::kElevations;

  CloudProfile profile_;
  std::vector<RayEnd> ends_;
};

/// How far the lowest rays go before they are low enough to hit every obstacle.
double BlindRing(const CloudProfile& cloud, const HeightBand& band) {
  constexpr double kWidest = 3;  // Metres.
  const double descent = cloud.sensor_height - band.min;
  const double steepest = std::tan(-cloud.lowest_ray);
  if (descent <= 0) return 0;
  return descent > steepest * kWidest ? kWidest : descent / steepest;
}

}  // namespace

Scan ReduceCloud(std::span<const CloudPoint> points, const CloudOptions& options) {
  constexpr size_t kFloorInOneOf = 10;  // Directions.
  const std::vector<LevelPoint> level = Level(points, options);
  const size_t beams = CountBeams(level);
  const RangeImage image(level, beams, static_cast<float>(options.sensor_height));
  const float foot = image.Foot();
  CloudProfile cloud = image.profile();
  cloud.sensor_height -= foot;
  std::vector<float> ranges;
  std::vector<RayEnd> rays;
  size_t seen = 0;
  size_t with_floor = 0;
  double blind = BlindRing(cloud, options.band);
  for (size_t beam = 0; beam < beams; ++beam) {
    CloudColumn filled;
    image.Gather(beam, rays, filled);
    const ColumnReading reading = ReadColumn(rays, foot, options);
    cloud.columns.emplace_back(reading.column).rays = filled.rays;
    ranges.push_back(rays.empty() ? NAN : reading.range);
    seen += rays.empty() ? 0 : 1;
    with_floor += reading.shows_floor ? 1 : 0;
    blind = std::min<double>(blind, reading.range);
  }
  // A cloud that is flat, or whose floor has been filtered out, is trusted as a laser is.
  for (size_t beam = 0; beam < beams && kFloorInOneOf * with_floor < seen; ++beam) {
    if (ranges[beam] < INFINITY) cloud.columns[beam].floor_range = ToCentimetres(ranges[beam]);
  }
  return {.angle_min = -std::numbers::pi,
          .angle_increment = 2 * std::numbers::pi / static_cast<double>(beams),
          .range_min = static_cast<float>(
              std::max(std::min(blind, options.range_max / 2), options.range_min)),
          .range_max = static_cast<float>(options.range_max),
          .ranges = std::move(ranges),
          .height = options.band.max,
          .cloud = std::move(cloud)};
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
