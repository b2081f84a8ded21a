#include "common/column_reading.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace warpmap {
namespace {

// Lengths are metres.

/// Ramps are built up to 1 in 8, and a robot pitches by a degree or so.
constexpr float kSteepestFloor = 0.15F;
/// A rise between two level stretches is a step, if it is steeper than this.
constexpr float kSteepestShortRamp = 0.1F;
/// A point that misses the floor by the band's lower edge is off it, within these bounds.
constexpr float kLeastScatter = 0.08F;
constexpr float kMostScatter = 0.3F;
/// The floor is taken to go on between two of its points, and from the last to an obstacle, if they
/// are no further apart.
constexpr float kWidestFloorGap = 5;
constexpr float kWidestGapToObstacle = 2.5F;
/// Likewise for the points on one table or pallet.
constexpr float kWidestGapInATop = 1.2F;
/// A slope is measured over at least this much.
constexpr float kShortestRun = 0.3F;
/// Only a floor that already rises this steeply can be met by a ray that does not descend.
constexpr float kLeastRamp = 0.02F;
constexpr float kLevelWithin = 0.03F;

/// Whether two rays may have ended on one upright surface.
bool AtOneRange(const RayEnd& a, const RayEnd& b) {
  return std::abs(a.range - b.range) < 0.1F + 0.01F * a.range;
}

class ColumnReader {
 public:
  ColumnReader(std::span<const RayEnd> rays, float foot, const CloudOptions& options)
      : rays_(rays),
        options_(options),
        sensor_(static_cast<float>(options.sensor_height)),
        scatter_(std::clamp(static_cast<float>(options.band.min), kLeastScatter, kMostScatter)),
        floor_{{0, foot}} {}

  ColumnReading Run() && {
    FollowFloor();
    ColumnReading reading = {drop_, DescribeFloor(), floor_.size() > 1, falls_away_, likely_floor_};
    std::optional<size_t> nearest;
    for (size_t i = 0; i < rays_.size(); ++i) {
      if (rays_[i].range >= reading.range || !IsInBand(rays_[i])) continue;
      reading.range = rays_[i].range;
      nearest = i;
    }
    if (nearest) DescribeHit(*nearest, reading.column);
    return reading;
  }

 private:
  void FollowFloor() {
    float furthest = 0;
    bool is_unbroken = true;
    std::optional<RayEnd> raised;
    for (size_t i = 0; i < rays_.size(); ++i) {
      const RayEnd& ray = rays_[i];
      const RayEnd last = floor_.back();
      const float gap = ray.range - last.range;
      // What a lower ray has passed beneath is no floor.
      if (gap < 0 || (ray.range < furthest && !AtOneRange(ray, {furthest}))) continue;
      if (IsStep(i, -1)) {
        if (options_.ignore_drops || IsStray(i)) continue;
        falls_away_ = true;
        // A gentler fall may be a ramp, which a nearer view will tell.
        if (last.height - ray.height > kSteepestFloor * gap && last.height < sensor_)
          drop_ = ray.range * (sensor_ - last.height) / (sensor_ - ray.height);
        return;
      }
      furthest = std::max(furthest, ray.range);
      const bool may_rise = ray.height < sensor_ || SlopeBehind() > kLeastRamp;
      const float rise = may_rise ? kSteepestFloor * gap : 0;
      const bool is_on_top =
          raised && AreLevel(*raised, ray) && ray.height - last.height > scatter_;
      if (is_on_top || IsRaised(i, rise)) {
        raised = ray;
        if (is_unbroken && gap <= kWidestGapToObstacle && HeightOf(ray) <= options_.band.max)
          likely_floor_ = std::max(likely_floor_, ray.range);
        continue;
      }
      is_unbroken &= floor_.size() == 1 || gap <= kWidestFloorGap;
      if (is_unbroken) seen_to_ = std::max(seen_to_, ray.range);
      // It follows no faster than a floor can slope, so that it cannot climb a wall ray by ray.
      floor_.push_back({ray.range, last.height + std::clamp(ray.height - last.height,
                                                            -kSteepestFloor * gap, rise)});
    }
  }

  /// Whether the ray ends further from the floor than the slopes before and after it explain.
  /// `way` is 1 for up, and -1 for down.
  bool IsStep(size_t i, float way) const {
    const RayEnd& ray = rays_[i];
    const float step = way * (ray.height - floor_.back().height);
    if (step <= scatter_) return false;
    float slope = way * SlopeBehind();
    const auto later = rays_.subspan(i);
    const auto next = std::ranges::find_if(
        later, [&](const RayEnd& other) { return other.range > ray.range + kShortestRun; });
    if (next != later.end())
      slope = std::max(slope, way * (next->height - ray.height) / (next->range - ray.range));
    const float gap = ray.range - floor_.back().range;
    return step > scatter_ + gap * std::clamp(slope, 0.0F, kSteepestFloor);
  }

  /// Whether the ray, which ends beyond the last of the floor, has met something that stands on it.
  bool IsRaised(size_t i, float allowed_rise) const {
    const float rise = rays_[i].height - floor_.back().height;
    const float gap = rays_[i].range - floor_.back().range;
    // The sensor's own height is too unsure to tell a step by.
    const bool is_step = floor_.size() > 1 && rise > kSteepestShortRamp * gap && IsStep(i, 1);
    return rise > allowed_rise + scatter_ || is_step || IsFoot(i);
  }

  /// Whether two rays, the nearer first, end on one top or underside.
  bool AreLevel(const RayEnd& a, const RayEnd& b) const {
    return std::abs(a.height - b.height) < scatter_ && b.range - a.range < kWidestGapInATop;
  }

  /// Whether the floor goes on right behind its last point, so that there is no room for a hole.
  bool IsStray(size_t i) const {
    return i + 1 < rays_.size() && AtOneRange(floor_.back(), rays_[i + 1]) &&
           std::abs(rays_[i + 1].height - floor_.back().height) < scatter_;
  }

  /// Whether something stands on the ray's end.
  bool IsFoot(size_t i) const {
    for (size_t above = i + 1; above < rays_.size() && AtOneRange(rays_[i], rays_[above]);
         ++above) {
      if (rays_[above].height > rays_[i].height + scatter_) return true;
    }
    return false;
  }

  float SlopeBehind() const {
    const RayEnd& last = floor_.back();
    const auto before = std::find_if(floor_.rbegin(), floor_.rend(), [&](const RayEnd& point) {
      return point.range < last.range - kShortestRun;
    });
    return before == floor_.rend() ? 0
                                   : (last.height - before->height) / (last.range - before->range);
  }

  float FloorAt(float range) const {
    const auto after = std::ranges::upper_bound(floor_, range, {}, &RayEnd::range);
    const RayEnd& before = *(after - 1);
    if (after == floor_.end()) return before.height;
    return std::lerp(before.height, after->height,
                     (range - before.range) / (after->range - before.range));
  }

  float HeightOf(const RayEnd& ray) const { return ray.height - FloorAt(ray.range); }

  bool IsInBand(const RayEnd& ray) const {
    const float height = HeightOf(ray);
    return height >= options_.band.min && height <= options_.band.max;
  }

  CloudColumn DescribeFloor() const {
    const float foot = floor_.front().height;
    const auto bend = std::ranges::find_if(
        floor_, [&](const RayEnd& point) { return std::abs(point.height - foot) > kLevelWithin; });
    const float level = std::min((bend - 1)->range, seen_to_);
    const float rise = FloorAt(seen_to_) - foot;
    // A floor that has risen, but is not seen to go on rising, may be the top of something low.
    const auto sloping = std::count_if(bend, floor_.end(), [&](const RayEnd& point) {
      return point.range <= seen_to_ && std::abs(point.height - foot - rise) > kLevelWithin;
    });
    return {.floor_range = ToCentimetres(seen_to_),
            .level_range = ToCentimetres(level),
            .floor_rise = ToCentimetres(sloping > 0 ? rise : 0)};
  }

  /// It is solid as far as neighbouring rays end on it too.
  void DescribeHit(size_t nearest, CloudColumn& column) const {
    const RayEnd& hit = rays_[nearest];
    size_t lowest = nearest;
    size_t highest = nearest;
    while (lowest > 0 && AtOneRange(hit, rays_[lowest - 1])) --lowest;
    while (highest + 1 < rays_.size() && AtOneRange(hit, rays_[highest + 1])) ++highest;
    const float low = std::max(HeightOf(rays_[lowest]), 0.0F);
    const float high = std::min(HeightOf(rays_[highest]), static_cast<float>(options_.band.max));
    column.hit_low = ToCentimetres(low);
    column.hit_high = std::max<int16_t>(ToCentimetres(high), 1);
    column.hit_depth = ToCentimetres(FarEnd(nearest) - hit.range);
  }

  /// Where the rays end that meet the same top from above, or the same underside from below.
  float FarEnd(size_t nearest) const {
    const RayEnd& hit = rays_[nearest];
    const ptrdiff_t outwards = hit.height < sensor_ ? 1 : -1;
    size_t last = nearest;
    // The nearest may lie on its face.
    while (last + outwards < rays_.size() && AtOneRange(hit, rays_[last + outwards]))
      last += outwards;
    for (size_t next = last + outwards; next < rays_.size(); next += outwards) {
      if (!IsInBand(rays_[next]) || !AreLevel(rays_[last], rays_[next])) break;
      last = next;
    }
    return std::max(rays_[last].range, hit.range);
  }

  std::span<const RayEnd> rays_;
  const CloudOptions& options_;
  float sensor_;
  float scatter_;
  std::vector<RayEnd> floor_;  ///< By rising range, from the sensor's foot.
  float seen_to_ = 0;
  float likely_floor_ = 0;
  bool falls_away_ = false;
  float drop_ = INFINITY;  ///< Where a ray sank below the floor.
};

}  // namespace

int16_t ToCentimetres(float metres) {
  constexpr float kMost = INT16_MAX;
  return static_cast<int16_t>(std::lrint(std::clamp(100 * metres, -kMost, kMost)));
}

ColumnReading ReadColumn(std::span<const RayEnd> rays, float foot, const CloudOptions& options) {
  return ColumnReader(rays, foot, options).Run();
}

}  // namespace warpmap
