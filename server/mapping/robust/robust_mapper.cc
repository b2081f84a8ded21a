#include "server/mapping/robust/robust_mapper.h"

#include <cmath>

#include "server/gp/patch_regression.h"
#include "server/mapping/paper/sampling.h"
#include "server/mapping/robust/robust_fusion.h"
#include "server/mapping/tiled_samples.h"

namespace warpmap {
namespace {

/// In blurred length scales. The kernel is down to 1% there; much less reach shows as tile seams.
constexpr float kRobustReach = 3;

TiledSamples RobustSamples(const SamplePoints& points, const SensorPose& sensor,
                           const RobustParams& params) {
  const auto blur = static_cast<float>(params.blur);
  const auto caution = static_cast<float>(params.caution);
  const auto length_squared = static_cast<float>(params.length_scale * params.length_scale);
  std::vector<gp::Sample> samples;
  std::vector<Reach> reaches;
  samples.reserve(points.hits.size() + points.free.size());
  reaches.reserve(samples.capacity());
  const auto add = [&](const SamplePoint& point, bool is_hit, double noise) {
    const gp::Spread spread = sensor.SpreadAt(point.x, point.y);
    if (spread.Mean() > kHopelessVariance) return;
    float label = is_hit ? 1 : -1;
    // Where the pose's error could put the nearest wall on a free sample, it is less surely free.
    const float squared_clearance = point.clearance * point.clearance;
    if (!is_hit && squared_clearance < kClearanceHorizon * kClearanceHorizon * spread.Mean()) {
      label += caution * std::exp(-squared_clearance / (2 * spread.Mean()));
    }
    const gp::Spread blurred = {blur * spread.xx, blur * spread.xy, blur * spread.yy};
    samples.push_back({point.x, point.y, label, static_cast<float>(noise * noise), blurred});
    reaches.push_back({kRobustReach * std::sqrt(length_squared + blurred.xx),
                       kRobustReach * std::sqrt(length_squared + blurred.yy)});
  };
  for (const SamplePoint& point : points.hits) add(point, true, params.hit_noise);
  for (const SamplePoint& point : points.free) add(point, false, params.free_noise);
  return {sensor.x, sensor.y, std::move(samples), reaches};
}

class RobustEvidence final : public Evidence {
 public:
  RobustEvidence(const SamplePoints& points, const SensorPose& sensor, const RobustParams& params)
      : params_(params),
        sensor_(sensor),
        samples_(RobustSamples(points, sensor, params)),
        too_uncertain_(TooUncertain(points, sensor)) {}

  std::span<const TileKey> tiles() const override { return samples_.tiles(); }

  void FoldInto(size_t index, Tile& tile) const override {
    thread_local std::array<gp::Sample, gp::kMaxPatchSamples> buffer;
    const gp::PatchPosterior posterior =
        gp::RegressPatch(samples_.Gather(index, buffer), static_cast<float>(params_.length_scale));
    FuseRobustly(posterior, sensor_, samples_.Origin(index), params_, tile);
  }

  bool too_uncertain() const override { return too_uncertain_; }

 private:
  const RobustParams& params_;
  SensorPose sensor_;
  TiledSamples samples_;
  bool too_uncertain_;
};

class RobustMapper final : public Mapper {
 public:
  explicit RobustMapper(const MapSettings& settings) : settings_(settings) {}

  std::unique_ptr<const Evidence> Examine(const Scan& scan) const override {
    const SensorPose sensor = LocateSensor(scan, settings_.resolution);
    return std::make_unique<RobustEvidence>(SampleScan(scan, sensor, settings_), sensor,
                                            settings_.robust);
  }

  std::unique_ptr<const Evidence> ExamineNear(const Scan& scan,
                                              const TileProximity& tiles) const override {
    const RobustParams& params = settings_.robust;
    const auto reach_of = [&](float variance) {
      const float along_one_axis = 2 * std::min(variance, kHopelessVariance);
      return kRobustReach * static_cast<float>(std::sqrt(params.length_scale * params.length_scale +
                                                         params.blur * along_one_axis));
    };
    const SensorPose sensor = LocateSensor(scan, settings_.resolution);
    return std::make_unique<RobustEvidence>(
        SampleScanNear(scan, sensor, settings_, tiles, reach_of), sensor, params);
  }

 private:
  MapSettings settings_;
};

}  // namespace

std::unique_ptr<const Mapper> MakeRobustMapper(const MapSettings& settings) {
  return std::make_unique<RobustMapper>(settings);
}

}  // namespace warpmap
