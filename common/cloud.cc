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
/// Those in the band decide, unless they lie in few directions, as on an open yard.
size_t CountBeams(std::span<const LevelPoint> points, const CloudOptions& options) {
  constexpr double kFewDirections = 0.25;
  const auto covered = [&](size_t beams, bool in_band) {
    std::bitset<kFinestBeams> filled;
    for (const LevelPoint& point : points) {
      const double height = options.sensor_height + point.rise;
      if (!in_band || (height >= options.band.min && height <= options.band.max))
        filled[BeamOf(point, beams)] = true;
    }
    return static_cast<double>(filled.count()) / static_cast<double>(beams);
  };
  const bool in_band = covered(kCoarsestBeams, true) > kFewDirections;
  size_t beams = kFinestBeams;
  while (beams > kCoarsestBeams && covered(beams, in_band) < 0.95 * covered(beams / 2, in_band))
    beams /= 2;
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
    // Any deeper is a drop, unless it leaves the robot next to nothing to stand on.
    const auto deep = std::ranges::lower_bound(heights, kDeepest / 2) - heights.begin();
    const bool is_all_around = 10 * deep * kElevations > 9 * std::ssize(ends_);
    return usual < kDeepest && !is_all_around ? 0 : std::min(usual, 0.0F);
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

/// A few of a real lidar's points on the floor miss it by a decimetre. So a drop, or a hit at the
/// band's very bottom, counts only if a neighbouring direction has something there too.
void DropSpecks(std::span<ColumnReading> readings, const HeightBand& band) {
  constexpr float kNear = 0.5F;     // Metres.
  constexpr double kSlight = 0.04;  // Metres above the band's bottom.
  const size_t count = readings.size();
  for (size_t beam = 0; beam < count; ++beam) {
    ColumnReading& reading = readings[beam];
    const auto agrees = [&](size_t other) {
      return std::abs(readings[other % count].range - reading.range) < kNear;
    };
    const bool is_slight = reading.column.hit_high * kCentimetre < band.min + kSlight;
    if (reading.range < INFINITY && is_slight && !agrees(beam + 1) && !agrees(beam + count - 1))
      reading = {NAN};
  }
}

/// Lets the floor go on to the obstacles where that is likely: away from any drop. A cloud that is
/// flat, or whose floor has been filtered out, is trusted as a laser is.
void ExtendFloor(std::span<ColumnReading> readings) {
  constexpr ptrdiff_t kFloorInOneOf = 10;  // Directions.
  const size_t count = readings.size();
  const bool shows_floor =
      kFloorInOneOf * std::ranges::count_if(readings, &ColumnReading::shows_floor) >=
      std::ranges::count_if(readings, [](const auto& one) { return !std::isnan(one.range); });
  std::vector<bool> near_drop(count);
  for (size_t beam = 0; beam < count; ++beam) {
    for (size_t i = 0; readings[beam].falls_away && i <= count / 4; ++i)
      near_drop[(beam + count - count / 8 + i) % count] = true;
  }
  for (size_t beam = 0; beam < count; ++beam) {
    ColumnReading& reading = readings[beam];
    if (near_drop[beam]) continue;
    const float floor =
        !shows_floor && reading.range < INFINITY ? reading.range : reading.likely_floor;
    reading.column.floor_range = std::max(reading.column.floor_range, ToCentimetres(floor));
  }
}

/// How far below the sensor the floor lies within `reach`.
std::optional<double> FloorWithin(std::span<const LevelPoint> points, float reach) {
  constexpr float kThickness = 0.1F;  // Metres, of a floor as a cloud shows it.
  std::vector<float> drops;
  for (const LevelPoint& point : points) {
    if (point.rise < -kThickness && point.range < reach) drops.push_back(-point.rise);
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

}  // namespace

Scan ReduceCloud(std::span<const CloudPoint> points, const CloudOptions& options) {
  const std::vector<LevelPoint> level = Level(points, options);
  const size_t beams = CountBeams(level, options);
  const RangeImage image(level, beams, static_cast<float>(options.sensor_height));
  const float foot = image.Foot();
  std::vector<ColumnReading> readings;
  std::vector<RayEnd> rays;
  for (size_t beam = 0; beam < beams; ++beam) {
    CloudColumn filled;
    image.Gather(beam, rays, filled);
    readings.push_back(rays.empty() ? ColumnReading{NAN} : ReadColumn(rays, foot, options));
    readings.back().column.rays = filled.rays;
  }
  DropSpecks(readings, options.band);
  ExtendFloor(readings);
  CloudProfile cloud = image.profile();
  cloud.sensor_height -= foot;
  double blind = BlindRing(cloud, options.band);
  std::vector<float> ranges;
  for (const ColumnReading& reading : readings) {
    ranges.push_back(reading.range);
    cloud.columns.push_back(reading.column);
    if (reading.range < blind) blind = reading.range;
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
  constexpr size_t kMostPoints = 10'000;
  std::vector<CloudPoint> some;
  // An odd stride, so that it does not stay on one ring.
  for (size_t i = 0; i < points.size(); i += (points.size() / kMostPoints) | 1U)
    some.push_back(points[i]);
  const std::vector<LevelPoint> level = Level(some, options);
  // The nearest floor first, as the frame that levels the cloud may lean by some degrees.
  for (const float reach : {3.0F, 6.0F, 15.0F}) {
    if (const std::optional<double> height = FloorWithin(level, reach)) return height;
  }
  return std::nullopt;
}

}  // namespace warpmap
