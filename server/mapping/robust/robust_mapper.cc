#include "server/mapping/robust/robust_mapper.h"

#include <algorithm>
#include <cmath>

#include "server/gp/chain_regression.h"
#include "server/grid/height_layers.h"
#include "server/mapping/robust/robust_fusion.h"

namespace warpmap {
namespace {

/// In blurred length scales. Less reach shows as tile seams.
constexpr float kRobustReach = 3;

/// Of `robust.length_scale`, whose value stored maps hold.
constexpr float kLengthShare = 0.4F;

/// The label of a hit on something small fades by up to this share, and by half of it at this
/// doubt.
constexpr float kSmallFade = 0.55F;
constexpr float kSmallDoubt = 8;

/// The GP's kernel, and how a hit's doubt widens it.
class HitKernel {
 public:
  explicit HitKernel(const MapSettings& settings)
      : detail_(DetailInCells(settings.resolution)),
        length_(kLengthShare * static_cast<float>(settings.robust.length_scale) *
                SharpnessInCells(settings.resolution)),
        blur_(static_cast<float>(settings.robust.blur)),
        noise_(static_cast<float>(settings.robust.hit_noise * settings.robust.hit_noise)) {}

  float length() const { return length_; }

  /// Beyond this many square cells of doubt, a hit says nothing of use.
  float hopeless() const { return kHopelessVariance * detail_ * detail_; }

  gp::Sample ToSample(const Hit& hit, const SensorPose& sensor) const {
    const gp::Spread spread = sensor.SpreadAt(hit.x, hit.y);
    const float unstated = UnstatedVariance(hit.x * hit.x + hit.y * hit.y);
    // A poor pose would blow a small thing up into a blob as wide as its doubt.
    const float doubt = spread.Mean() / (detail_ * detail_);
    const float label =
        hit.least_width == HitMarks::kWide ? 1 : 1 - kSmallFade * doubt / (doubt + kSmallDoubt);
    return {hit.x,
            hit.y,
            label,
            noise_,
            {blur_ * spread.xx + unstated, blur_ * spread.xy, blur_ * spread.yy + unstated}};
  }

  Reach ReachOf(const gp::Spread& spread) const {
    return {kRobustReach * std::sqrt(length_ * length_ + spread.xx),
            kRobustReach * std::sqrt(length_ * length_ + spread.yy)};
  }

  /// For any hit within `range` whose position has at most this variance.
  float LongestReach(float range, float variance) const {
    const float along_one_axis = 2 * std::min(variance, hopeless());
    return ReachOf({blur_ * along_one_axis + UnstatedVariance(range * range)}).x;
  }

 private:
  /// No pose is as exact as it claims.
  float UnstatedVariance(float squared_range) const {
    constexpr float kPosition = 0.36F;  // Details.
    constexpr float kYaw = 0.0075F;     // Radians.
    constexpr float kMostByYaw = 3;     // Details.
    const float area = detail_ * detail_;
    return area * kPosition * kPosition +
           std::min(squared_range * kYaw * kYaw, area * kMostByYaw * kMostByYaw);
  }

  float detail_;
  float length_;
  float blur_;
  float noise_;
};

class RobustEvidence final : public Evidence {
 public:
  RobustEvidence(const Scan& scan, const SensorPose& sensor, const MapSettings& settings,
                 const HitKernel& kernel)
      : settings_(settings),
        kernel_(kernel),
        sensor_(sensor),
        height_(scan.height),
        fan_(scan, sensor, settings),
        hits_(FindHits(scan, sensor, settings)),
        too_uncertain_(TooUncertain()),
        samples_(Sample()) {
    // Each tile once, with its place among those of the samples.
    const std::vector<TileKey> open = Hopeless() ? std::vector<TileKey>() : fan_.Tiles(sensor);
    const std::span<const TileKey> sampled = samples_.tiles();
    tiles_.reserve(open.size() + sampled.size());
    std::set_union(open.begin(), open.end(), sampled.begin(), sampled.end(),
                   std::back_inserter(tiles_));
    sampled_.resize(tiles_.size(), kNoSamples);
    for (uint32_t i = 0, next = 0; next < sampled.size(); ++i) {
      if (tiles_[i] == sampled[next]) sampled_[i] = next++;
    }
  }

  std::span<const TileKey> tiles() const override { return tiles_; }

  void FoldInto(size_t index, Tile& tile) const override {
    TileSighting sighting = {sensor_, OffsetIn(tiles_[index], sensor_.x, sensor_.y), fan_, hits_};
    gp::Patch field;
    if (const uint32_t sampled = sampled_[index]; sampled != kNoSamples) {
      gp::EvaluatePatch(bumps_, samples_.Members(sampled), sighting.origin.x, sighting.origin.y,
                        field);
      sighting.field = &field;
    }
    FoldIntoLayers(
        height_, [&](HeightLayer& layer) { return FuseRobustly(sighting, settings_, layer); },
        tile);
  }

  bool too_uncertain() const override { return too_uncertain_; }

 private:
  static constexpr uint32_t kNoSamples = UINT32_MAX;

  /// Whether the pose leaves nearly all of the hits more than ten details in doubt.
  bool TooUncertain() const {
    const auto usable = std::count_if(hits_.begin(), hits_.end(), [&](const Hit& hit) {
      return sensor_.VarianceAt(hit.x, hit.y) < kernel_.hopeless() / 9;
    });
    return 10 * static_cast<size_t>(usable) < hits_.size();
  }

  /// Whether no place gets a vote, so that a huge covariance costs next to no time.
  bool Hopeless() const {
    const float lever = sensor_.x_yaw * sensor_.x_yaw + sensor_.y_yaw * sensor_.y_yaw;
    const float explained = sensor_.yaw_yaw > 0 ? lever / sensor_.yaw_yaw : 0;
    return (sensor_.xx + sensor_.yy - explained) / 2 > kernel_.hopeless();
  }

  TiledSamples Sample() {
    std::erase_if(hits_, [&](const Hit& hit) {
      return sensor_.VarianceAt(hit.x, hit.y) > kernel_.hopeless();
    });
    std::vector<gp::Sample> samples(hits_.size());
    std::vector<Reach> reaches(hits_.size());
    for (size_t i = 0; i < hits_.size(); ++i) {
      samples[i] = kernel_.ToSample(hits_[i], sensor_);
      reaches[i] = kernel_.ReachOf(samples[i].spread);
    }
    bumps_ = gp::RegressChain(samples, kernel_.length());
    return {sensor_.x, sensor_.y, std::move(samples), reaches};
  }

  const MapSettings& settings_;
  const HitKernel& kernel_;
  SensorPose sensor_;
  std::optional<float> height_;
  BeamFan fan_;
  std::vector<Hit> hits_;
  bool too_uncertain_;
  std::vector<gp::Bump> bumps_;
  TiledSamples samples_;
  std::vector<TileKey> tiles_;
  std::vector<uint32_t> sampled_;
};

class RobustMapper final : public Mapper {
 public:
  explicit RobustMapper(const MapSettings& settings) : settings_(settings), kernel_(settings) {}

  std::unique_ptr<Evidence> ExamineStill(const Scan& scan) const override {
    return std::make_unique<RobustEvidence>(scan, LocateSensor(scan, settings_.resolution),
                                            settings_, kernel_);
  }

  bool MayTouch(const Scan& scan, const TileProximity& tiles) const override {
    constexpr float kMarkReach = 3;  // Details from a cell to the obstacle that it holds.
    float longest = 0;
    for (const float range : scan.ranges) {
      longest = std::max(longest, range < scan.range_max ? range : 0);
    }
    const double travel = std::hypot(scan.sweep.x, scan.sweep.y);
    longest =
        static_cast<float>((std::max<double>(longest, settings_.no_return_free_range) + travel) /
                           settings_.resolution);
    // The variance is convex in the position, so a corner of the box around the scan has the most.
    const SensorPose sensor = LocateSensor(scan, settings_.resolution);
    float variance = 0;
    for (const float x : {-longest, longest}) {
      for (const float y : {-longest, longest}) {
        variance = std::max(variance, sensor.VarianceAt(x, y));
      }
    }
    return tiles.Near(sensor.x, sensor.y,
                      longest + kernel_.LongestReach(longest, variance) +
                          kMarkReach * DetailInCells(settings_.resolution));
  }

 private:
  MapSettings settings_;
  HitKernel kernel_;
};

}  // namespace

std::unique_ptr<const Mapper> MakeRobustMapper(const MapSettings& settings) {
  return std::make_unique<RobustMapper>(settings);
}

}  // namespace warpmap
