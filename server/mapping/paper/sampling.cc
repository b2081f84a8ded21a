#include "server/mapping/paper/sampling.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/support/nearest_point.h"

namespace warpmap {
namespace {

/// Lengths in cells.
struct Beam {
  float cos = 0;
  float sin = 0;
  float hit = 0;         ///< Range of the hit, or 0.
  float free_until = 0;  ///< How far rings may put free points on it.

  SamplePoint At(float range) const { return {range * cos, range * sin}; }
};

/// The extremes of some neighbouring beams, by which a search skips all of them at once.
struct BeamGroup {
  static constexpr size_t kSize = 8;

  float nearest_hit = std::numeric_limits<float>::infinity();
  float furthest_free = 0;
};

float SquaredDistance(const SamplePoint& a, const SamplePoint& b) {
  return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y);
}

/// Adds `point` unless one of the last few is within `spacing`. Neighbouring beams can alternate
/// between a near and a far surface, so the last one alone is not enough.
bool AddIfApart(std::vector<SamplePoint>& points, const SamplePoint& point, float spacing) {
  constexpr size_t kLookBack = 4;
  for (size_t i = points.size() - std::min(points.size(), kLookBack); i < points.size(); ++i) {
    if (SquaredDistance(points[i], point) < spacing * spacing) return false;
  }
  points.push_back(point);
  return true;
}

class Sampler {
 public:
  Sampler(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
      : sensor_(sensor),
        params_(settings.sampling),
        beam_angle_(static_cast<float>(std::abs(scan.angle_increment))),
        free_limit_(static_cast<float>(params_.max_free_cells)) {
    const auto cells_per_metre = static_cast<float>(1 / settings.resolution);
    const float no_return_free =
        std::min(static_cast<float>(settings.no_return_free_range), scan.range_max);
    const double step_cos = std::cos(scan.angle_increment);
    const double step_sin = std::sin(scan.angle_increment);
    double cos = std::cos(sensor.yaw + scan.angle_min);
    double sin = std::sin(sensor.yaw + scan.angle_min);
    beams_.reserve(scan.ranges.size());
    for (const float range : scan.ranges) {
      Beam beam = {static_cast<float>(cos), static_cast<float>(sin)};
      const Reading reading = Classify(scan, range);
      if (reading == Reading::kHit) {
        beam.hit = range * cells_per_metre;
        // The point before the hit covers the last stretch.
        beam.free_until =
            beam.hit - static_cast<float>(params_.free_gap + params_.free_spacing / 4);
      } else if (reading == Reading::kNoReturn) {
        beam.free_until = no_return_free * cells_per_metre - static_cast<float>(params_.free_gap);
      }
      beams_.push_back(beam);
      const double next_cos = cos * step_cos - sin * step_sin;
      sin = sin * step_cos + cos * step_sin;
      cos = next_cos;
    }
    groups_.resize((beams_.size() + BeamGroup::kSize - 1) / BeamGroup::kSize);
    for (size_t i = 0; i < beams_.size(); ++i) {
      BeamGroup& group = groups_[i / BeamGroup::kSize];
      if (beams_[i].hit > 0) group.nearest_hit = std::min(group.nearest_hit, beams_[i].hit);
      group.furthest_free = std::max(group.furthest_free, beams_[i].free_until);
    }
  }

  SamplePoints Run() const {
    SamplePoints points;
    std::vector<SamplePoint> candidates;
    const auto gap = static_cast<float>(params_.free_gap);
    for (size_t i = 0; i < beams_.size(); ++i) {
      const Beam& beam = beams_[i];
      if (beam.hit == 0) continue;
      AddIfApart(points.hits, beam.At(beam.hit), Spacing(params_.hit_spacing, beam.hit));
      if (beam.hit > gap && beam.hit - gap <= free_limit_ && !BesideShadow(i, beam.hit - gap)) {
        AddIfApart(candidates, beam.At(beam.hit - gap), Spacing(params_.edge_spacing, beam.hit));
      }
    }
    AddRings(candidates);

    const NearestPoint<SamplePoint> nearest_hit(points.hits);
    const auto clearance = static_cast<float>(params_.min_clearance);
    for (const SamplePoint& point : candidates) {
      if (!nearest_hit.Find(point.x, point.y, clearance)) points.free.push_back(point);
    }
    return points;
  }

 private:
  /// A blurred scan holds less detail, so its samples may lie further apart.
  float Spacing(double sharp, float range) const {
    const double widening = params_.thinning * params_.thinning * sensor_.VarianceAtRange(range);
    return static_cast<float>(sharp * std::sqrt(1 + widening));
  }

  /// Whether the point at `range` on a beam lies beside space that a nearer hit hides. A grazed
  /// wall runs there, with its hits too far apart to hold it against a free sample.
  bool BesideShadow(size_t beam, float range) const {
    const auto margin = static_cast<float>(params_.shadow_margin);
    if (margin == 0) return false;
    const size_t reach = BeamsAcross(margin, range);
    for (const size_t direction : {size_t{1}, SIZE_MAX}) {
      for (size_t step = 1; step <= reach; ++step) {
        const size_t i = beam + step * direction;
        if (i >= beams_.size()) break;
        if (groups_[i / BeamGroup::kSize].nearest_hit >= range) {
          step += (direction == 1 ? ~i : i) % BeamGroup::kSize;  // To the group's far end.
          continue;
        }
        const float hit = beams_[i].hit;
        if (hit == 0 || hit >= range) continue;
        if (hit < range - margin) return true;
        break;  // This hit is near enough to speak for itself.
      }
    }
    return false;
  }

  /// How many beams apart two points at `range` are if `distance` lies between them; at least 1.
  size_t BeamsAcross(float distance, float range) const {
    const float beams = distance / (range * beam_angle_) + 0.5F;
    return static_cast<size_t>(std::clamp(beams, 1.0F, static_cast<float>(beams_.size())));
  }

  void AddRings(std::vector<SamplePoint>& points) const {
    float furthest = 0;
    for (const BeamGroup& group : groups_) furthest = std::max(furthest, group.furthest_free);
    furthest = std::min(furthest, free_limit_);
    float range = static_cast<float>(params_.free_spacing) / 4;
    while (range <= furthest) {
      const float spacing = Spacing(params_.free_spacing, range);
      const size_t stride = BeamsAcross(spacing, range);
      for (size_t i = 0; i < beams_.size();) {
        if (groups_[i / BeamGroup::kSize].furthest_free < range) {
          i += BeamGroup::kSize - i % BeamGroup::kSize;
          continue;
        }
        const bool reaches = beams_[i].free_until >= range && !BesideShadow(i, range);
        if (reaches) points.push_back(beams_[i].At(range));
        i += reaches ? stride : 1;
      }
      range += spacing;
    }
  }

  const SensorPose& sensor_;
  const SamplingParams& params_;
  float beam_angle_;
  float free_limit_;
  std::vector<Beam> beams_;
  std::vector<BeamGroup> groups_;
};

}  // namespace

SamplePoints SampleScan(const Scan& scan, const SensorPose& sensor, const MapSettings& settings) {
  return Sampler(scan, sensor, settings).Run();
}

}  // namespace warpmap
