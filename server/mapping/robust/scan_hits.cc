#include "server/mapping/robust/scan_hits.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <span>

#include "server/mapping/robust/hit_inset.h"

namespace warpmap {
namespace {

/// Metres. No obstacle is taken to be thinner than a chair's leg.
constexpr float kThinnest = 0.03F;
/// Metres. No lidar's beams pass on both sides of anything wider.
constexpr float kWidestThin = 0.3F;

/// Metres by which neighbouring ranges on one surface may differ, and how many times the gap
/// between their beams on top of that.
constexpr float kRangeScatter = 0.06F;
constexpr float kSteepestSurface = 3;
/// Metres. A wider gap between two hits may be a door.
constexpr float kWidestFilled = 0.5F;
/// Metres. A surface goes on past beams that brought nothing back, if they leave no wider a gap.
constexpr float kWidestDropout = 0.1F;

/// Metres by which a beam must go on to have passed an edge. Less may be the noise of its range.
constexpr float kLeastPassing = 0.15F;

/// Of `sampling.hit_spacing`, whose value stored maps hold: the least between two hits. The most on
/// a surface is a multiple of that, beyond which the field would sag between them.
constexpr float kLeastSpacing = 1.4F;
constexpr float kMostOverLeast = 1.5F;

/// Details of width up to which an obstacle is wholly slender. At twice that, it is not at all.
constexpr float kSlenderWidth = 0.75F;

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
        slender_width_(kSlenderWidth * DetailInCells(settings.resolution) / per_metre_),
        inset_(settings.resolution, scan.angle_increment < 0),
        spacing_(kLeastSpacing * static_cast<float>(settings.sampling.hit_spacing) *
                 SharpnessInCells(settings.resolution)),
        thinning_(static_cast<float>(settings.sampling.thinning) /
                  SharpnessInCells(settings.resolution)),
        ends_(scan.ranges.size()) {
    const double step_cos = std::cos(scan.angle_increment);
    const double step_sin = std::sin(scan.angle_increment);
    double cos = std::cos(sensor.yaw + scan.angle_min);
    double sin = std::sin(sensor.yaw + scan.angle_min);
    for (size_t beam = 0; beam < ends_.size(); ++beam) {
      const bool is_hit = Classify(scan, scan.ranges[beam]) == Reading::kHit;
      const float range = is_hit ? scan.ranges[beam] * per_metre_ : 0;
      ends_[beam] = {range * static_cast<float>(cos), range * static_cast<float>(sin), is_hit};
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
      while (const std::optional<size_t> next = NextOnSurface(last)) last = *next;
      AddSurface(first, last);
      first = last;
    }
    return std::move(hits_);
  }

 private:
  struct End {
    float x;
    float y;
    bool is_hit = true;
  };

  bool IsHit(size_t beam) const { return ends_[beam].is_hit; }

  /// By how much a range so many beams from this one may differ, if both lie on one surface.
  float Tolerance(size_t beam, size_t apart) const {
    return kRangeScatter +
           kSteepestSurface * scan_.ranges[beam] * step_ * static_cast<float>(apart);
  }

  /// The next beam with a hit, if that lies on the same surface as this one's.
  std::optional<size_t> NextOnSurface(size_t beam) const {
    const float gap = scan_.ranges[beam] * step_;
    size_t next = beam + 1;
    while (next < ends_.size() && !IsHit(next) &&
           gap * static_cast<float>(next + 1 - beam) <= kWidestDropout) {
      ++next;
    }
    const bool is_joined =
        next < ends_.size() && IsHit(next) &&
        std::abs(scan_.ranges[next] - scan_.ranges[beam]) < Tolerance(beam, next - beam);
    return is_joined ? std::optional(next) : std::nullopt;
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

  /// Whether beams went on past the surface that ends at this one. `side` is 1 or -1. It may well
  /// go on where the scan ends, or where just a beam or two brought nothing back.
  bool IsEdge(size_t beam, ptrdiff_t side) const {
    constexpr size_t kMostDropouts = 2;
    for (size_t next = beam + side, apart = 1; apart <= kMostDropouts + 1; next += side, ++apart) {
      if (next >= ends_.size()) return false;
      if (IsHit(next))
        return scan_.ranges[next] - scan_.ranges[beam] >=
               std::max(Tolerance(beam, apart), kLeastPassing);
    }
    return true;
  }

  void AddSurface(size_t first, size_t last) {
    const float range = scan_.ranges[first];
    const float gap = range * step_;
    const float least = static_cast<float>(last - first) * gap;
    Hit hit;
    if (least <= kWidestThin) hit.least_width = WidthMark(least);
    const bool edge_before = IsEdge(first, -1);
    const bool edge_after = IsEdge(last, 1);
    if (edge_before && edge_after)
      hit.slenderness = std::clamp(2 - least / slender_width_, 0.0F, 1.0F);
    if (least <= kWidestThin && Passes(first - 1, range) && Passes(last + 1, scan_.ranges[last])) {
      hit.most_width = WidthMark(least + 2 * gap);
      // The beams stop at its face.
      const float deeper = (1 + kThinnest / 3 / std::max(range, 1e-6F)) / 2;
      hit.middle_x = (ends_[first].x + ends_[last].x) * deeper;
      hit.middle_y = (ends_[first].y + ends_[last].y) * deeper;
    }
    const size_t first_hit = hits_.size();
    for (size_t beam = first; beam <= last; ++beam) {
      if (!IsHit(beam)) continue;
      const End& end = ends_[beam];
      if (hits_.size() == first_hit) {
        if (IsApart(end, SpacingSquaredAt(end))) Add(end, hit);
      } else {
        GoOnTo(end, hit);
      }
    }
    const auto end_at = [&](size_t beam, bool is_edge) {
      return SurfaceEnd{ends_[beam].x, ends_[beam].y, is_edge,
                        scan_.ranges[beam] * step_ * per_metre_};
    };
    inset_.Set(end_at(first, edge_before), end_at(last, edge_after),
               std::span(hits_).subspan(first_hit));
  }

  /// A blurred scan holds less detail, so its samples may lie further apart.
  float SpacingSquaredAt(const End& place) const {
    return spacing_ * spacing_ * (1 + thinning_ * thinning_ * sensor_.VarianceAt(place.x, place.y));
  }

  void Add(const End& place, const Hit& like) {
    Hit& hit = hits_.emplace_back(like);
    hit.x = place.x;
    hit.y = place.y;
  }

  /// Adds `to` if it is far enough from the last hit, and what is needed to fill the gap.
  void GoOnTo(const End& to, const Hit& like) {
    const End from = {hits_.back().x, hits_.back().y};
    const float dx = to.x - from.x;
    const float dy = to.y - from.y;
    const float squared = dx * dx + dy * dy;
    if (squared < spacing_ * spacing_) return;
    const float spacing_squared = SpacingSquaredAt(to);
    if (squared < spacing_squared) return;
    const float widest = kWidestFilled * per_metre_;
    const float most_squared = kMostOverLeast * kMostOverLeast * spacing_squared;
    if (squared > most_squared && squared <= widest * widest) {
      const int pieces = 1 + static_cast<int>(std::sqrt(squared / most_squared));
      for (int piece = 1; piece < pieces; ++piece) {
        const float share = static_cast<float>(piece) / static_cast<float>(pieces);
        Add({from.x + share * dx, from.y + share * dy}, like);
      }
    }
    Add(to, like);
  }

  /// Neighbouring beams can alternate between a near and a far surface, so the last hit alone is
  /// not enough to compare with.
  bool IsApart(const End& end, float spacing_squared) const {
    constexpr size_t kLookBack = 4;
    return std::ranges::none_of(
        std::span(hits_).last(std::min(hits_.size(), kLookBack)), [&](const Hit& old) {
          return (old.x - end.x) * (old.x - end.x) + (old.y - end.y) * (old.y - end.y) <
                 spacing_squared;
        });
  }

  const Scan& scan_;
  const SensorPose& sensor_;
  float per_metre_;
  float step_;
  float slender_width_;  ///< Metres.
  HitInset inset_;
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
