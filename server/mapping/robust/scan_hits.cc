#include "server/mapping/robust/scan_hits.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace warpmap {
namespace {

/// Metres. No obstacle is taken to be thinner than a chair's leg.
constexpr float kThinnest = 0.03F;
/// Metres. No lidar's beams pass on both sides of anything wider.
constexpr float kWidestThin = 0.3F;

/// Metres by which neighbouring ranges on one surface may differ, and how many times the gap
/// between their beams on top of that.
constexpr float kRangeScatter = 0.06F;
constexpr float kSteepestSurface = 2;
/// Metres. A wider gap between two hits may be a door.
constexpr float kWidestFilled = 0.5F;

uint8_t WidthMark(float metres) {
  return static_cast<uint8_t>(std::min(std::max(metres, kThinnest) * 100 + 0.99F, 254.0F));
}

class HitFinder {
 public:
  HitFinder(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
      : scan_(scan),
        sensor_(sensor),
        per_metre_(static_cast<float>(1 / settings.resolution)),
        step_(static_cast<float>(std::abs(scan.angle_increment))),
        spacing_(static_cast<float>(settings.sampling.hit_spacing) *
                 SharpnessInCells(settings.resolution)),
        thinning_(static_cast<float>(settings.sampling.thinning) /
                  SharpnessInCells(settings.resolution)),
        ends_(scan.ranges.size()) {
    const double step_cos = std::cos(scan.angle_increment);
    const double step_sin = std::sin(scan.angle_increment);
    double cos = std::cos(sensor.yaw + scan.angle_min);
    double sin = std::sin(sensor.yaw + scan.angle_min);
    for (size_t beam = 0; beam < ends_.size(); ++beam) {
      const float range = IsHit(beam) ? scan.ranges[beam] * per_metre_ : 0;
      ends_[beam] = {range * static_cast<float>(cos), range * static_cast<float>(sin)};
      const double next_cos = cos * step_cos - sin * step_sin;
      sin = sin * step_cos + cos * step_sin;
      cos = next_cos;
    }
    hits_.reserve(ends_.size());
  }

  std::vector<Hit> Run() && {
    for (size_t first = 0; first < ends_.size(); ++first) {
      if (!IsHit(first)) continue;
      size_t last = first;
      while (last + 1 < ends_.size() && IsHit(last + 1) && Joined(last, last + 1)) ++last;
      AddSurface(first, last);
      first = last;
    }
    return std::move(hits_);
  }

 private:
  struct End {
    float x;
    float y;
  };

  bool IsHit(size_t beam) const { return Classify(scan_, scan_.ranges[beam]) == Reading::kHit; }

  /// Whether two neighbouring hits are near enough to lie on one surface.
  bool Joined(size_t a, size_t b) const {
    const float gap = scan_.ranges[a] * step_;
    return std::abs(scan_.ranges[a] - scan_.ranges[b]) < kRangeScatter + kSteepestSurface * gap;
  }

  /// Whether the beam beside a surface passed it. At the end of a full circle, that is the first.
  bool Passes(size_t beside, float range) const {
    const size_t count = ends_.size();
    if (beside >= count) {
      if (step_ * static_cast<float>(count + 1) < 2 * std::numbers::pi_v<float>) return true;
      beside = beside == count ? 0 : count - 1;
    }
    return !IsHit(beside) || scan_.ranges[beside] > range - kRangeScatter;
  }

  void AddSurface(size_t first, size_t last) {
    const float range = scan_.ranges[first];
    const float gap = range * step_;
    const float least = static_cast<float>(last - first) * gap;
    Hit hit;
    if (least <= kWidestThin) hit.least_width = WidthMark(least);
    if (least <= kWidestThin && Passes(first - 1, range) && Passes(last + 1, scan_.ranges[last])) {
      hit.most_width = WidthMark(least + 2 * gap);
      // The beams stop at its face.
      const float deeper = (1 + kThinnest / 3 / std::max(range, 1e-6F)) / 2;
      hit.middle_x = (ends_[first].x + ends_[last].x) * deeper;
      hit.middle_y = (ends_[first].y + ends_[last].y) * deeper;
    }
    for (size_t beam = first; beam <= last; ++beam) {
      const End& end = ends_[beam];
      // A blurred scan holds less detail, so its samples may lie further apart.
      const float spacing_squared =
          spacing_ * spacing_ * (1 + thinning_ * thinning_ * sensor_.VarianceAt(end.x, end.y));
      if (beam > first) FillGap(ends_[beam - 1], end, spacing_squared, hit);
      AddIfApart(end, spacing_squared, hit);
    }
  }

  void FillGap(const End& from, const End& to, float spacing_squared, const Hit& like) {
    const float dx = to.x - from.x;
    const float dy = to.y - from.y;
    const float squared = dx * dx + dy * dy;
    const float widest = kWidestFilled * per_metre_;
    if (squared < 4 * spacing_squared || squared > widest * widest) return;
    const int pieces = static_cast<int>(std::sqrt(squared / spacing_squared));
    for (int piece = 1; piece < pieces; ++piece) {
      const float share = static_cast<float>(piece) / static_cast<float>(pieces);
      AddIfApart({from.x + share * dx, from.y + share * dy}, spacing_squared, like);
    }
  }

  /// Neighbouring beams can alternate between a near and a far surface, so the last hit alone is
  /// not enough to compare with.
  void AddIfApart(const End& end, float spacing_squared, Hit hit) {
    constexpr size_t kLookBack = 4;
    for (size_t back = 1; back <= std::min(hits_.size(), kLookBack); ++back) {
      const Hit& old = hits_[hits_.size() - back];
      if ((old.x - end.x) * (old.x - end.x) + (old.y - end.y) * (old.y - end.y) < spacing_squared) {
        return;
      }
    }
    hit.x = end.x;
    hit.y = end.y;
    hits_.push_back(hit);
  }

  const Scan& scan_;
  const SensorPose& sensor_;
  float per_metre_;
  float step_;
  float spacing_;
  float thinning_;
  std::vector<End> ends_;
  std::vector<Hit> hits_;
};

}  // namespace

std::vector<Hit> FindHits(const Scan& scan, const SensorPose& sensor, const MapSettings& settings) {
  return HitFinder(scan, sensor, settings).Run();
}

}  // namespace warpmap
