#include "server/mapping/robust/robust_mapper.h"

#include <algorithm>
#include <cmath>

#include "common/cloud_columns.h"
#include "server/gp/chain_regression.h"
#include "server/grid/height_layers.h"
#include "server/mapping/robust/cloud_heights.h"
#include "server/mapping/robust/robust_fusion.h"

namespace warpmap {
namespace {

/// Of `robust.length_scale`, whose value stored maps hold. By default, the votes around a line of
/// training points are then occupied as far as HalfWallInCells().
constexpr float kLengthShare = 0.575F;

/// A leg has no depth in which errors of pose could cancel, so one that is drawn sharply wears
/// away. Its kernel is at least this many details long, and grows as if the yaw erred by this many
/// radians, up to so many details.
constexpr float kSlenderLength = 0.7F;
constexpr float kSlenderYaw = 0.0075F;
constexpr float kMostByYaw = 3;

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
    const float allowance = hit.slenderness * SlenderVariance(hit.x * hit.x + hit.y * hit.y);
    // A poor pose would blow a small thing up into a blob as wide as its doubt.
    const float doubt = spread.Mean() / (detail_ * detail_);
    const float label =
        hit.least_width == HitMarks::kWide ? 1 : 1 - kSmallFade * doubt / (doubt + kSmallDoubt);
    return {hit.x + hit.inset_x,
            hit.y + hit.inset_y,
            label,
            noise_,
            {blur_ * spread.xx + allowance, blur_ * spread.xy, blur_ * spread.yy + allowance}};
  }

  Reach ReachOf(const gp::Spread& spread) const {
    return {gp::kBumpReach * std::sqrt(length_ * length_ + spread.xx),
            gp::kBumpReach * std::sqrt(length_ * length_ + spread.yy)};
  }

  /// For any hit within `range` whose position has at most this variance.
  float LongestReach(float range, float variance) const {
    const float along_one_axis = 2 * std::min(variance, hopeless());
    return ReachOf({blur_ * along_one_axis + SlenderVariance(range * range)}).x;
  }

 private:
  float SlenderVariance(float squared_range) const {
    const float area = detail_ * detail_;
    return std::max(area * kSlenderLength * kSlenderLength - length_ * length_, 0.0F) +
           std::min(squared_range * kSlenderYaw * kSlenderYaw, area * kMostByYaw * kMostByYaw);
  }

  float detail_;
  float length_;
  float blur_;
  float noise_;
};

/// Metres. Cheap lidars give a lone reading far outside the room now and then. So that it cannot
/// stretch the map, a scan opens new tiles only a little beyond what several beams in a row show.
double HorizonOf(const Scan& scan, const MapSettings& settings) {
  constexpr double kAllowance = 2;
  constexpr float kWidestRatio = 1.5F;  // Of three neighbours' ranges on one surface.
  float furthest = 0;
  for (size_t beam = 2; beam < scan.ranges.size(); ++beam) {
    if (!(scan.ranges[beam] > furthest)) continue;
    const std::span<const float> run = std::span(scan.ranges).subspan(beam - 2, 3);
    const auto is_hit = [&](float range) { return Classify(scan, range) == Reading::kHit; };
    const auto [least, most] = std::ranges::minmax(run);
    if (std::ranges::all_of(run, is_hit) && most < kWidestRatio * least) furthest = most;
  }
  if (furthest == 0) return INFINITY;
  return kAllowance +
         std::max<double>(std::max(furthest, FurthestFloor(scan)), settings.no_return_free_range);
}

class RobustEvidence final : public Evidence {
 public:
  RobustEvidence(const Scan& scan, const SensorPose& sensor, const MapSettings& settings,
                 const HitKernel& kernel, const FusionParams& fusion)
      : fusion_(fusion),
        kernel_(kernel),
        sensor_(sensor),
        height_(scan.height),
        fan_(scan, sensor, settings),
        hits_(FindHits(scan, sensor, settings)),
        too_uncertain_(DropHopelessHits()),
        members_(Regress(scan, settings)),
        horizon_(static_cast<float>(HorizonOf(scan, settings) / settings.resolution) + kTileSide) {
    if (scan.cloud) cloud_.emplace(scan, sensor, settings);
  }

  std::span<const TileKey> tiles() const override { return members_.tiles(); }

  bool FoldInto(size_t index, Tile& tile) const override {
    TileSighting sighting = {sensor_, OffsetIn(tiles()[index], sensor_.x, sensor_.y), fan_, hits_,
                             members_.Members(index)};
    const TileOffset& origin = sighting.origin;
    if (origin.x * origin.x + origin.y * origin.y > horizon_ * horizon_ && !tile.Observed())
      return false;
    alignas(64) gp::Patch field;
    if (!sighting.near.empty()) {
      gp::EvaluatePatch(bumps_, sighting.near, sighting.origin.x, sighting.origin.y, field);
      sighting.field = &field;
    }
    if (cloud_) return cloud_->Fold(sighting, fusion_, height_, tile);
    return FoldIntoLayers(
        height_, [&](HeightLayer& layer) { return FuseRobustly(sighting, fusion_, layer); }, tile);
  }

  bool too_uncertain() const override { return too_uncertain_; }

 private:
  /// Returns whether the pose leaves nearly all of the hits more than ten details in doubt.
  bool DropHopelessHits() {
    const size_t found = hits_.size();
    const auto usable = static_cast<size_t>(std::ranges::count_if(hits_, [&](const Hit& hit) {
      return sensor_.VarianceAt(hit.x, hit.y) < kernel_.hopeless() / 9;
    }));
    if (usable == found) return false;
    std::erase_if(hits_, [&](const Hit& hit) {
      return sensor_.VarianceAt(hit.x, hit.y) > kernel_.hopeless();
    });
    return 10 * usable < found;
  }

  /// Whether no place gets a vote, so that a huge covariance costs next to no time.
  bool Hopeless() const {
    const float lever = sensor_.x_yaw * sensor_.x_yaw + sensor_.y_yaw * sensor_.y_yaw;
    const float explained = sensor_.yaw_yaw > 0 ? lever / sensor_.yaw_yaw : 0;
    return (sensor_.xx + sensor_.yy - explained) / 2 > kernel_.hopeless();
  }

  /// Fits the GP, and finds the tiles that it or the beams reach.
  TileMembers Regress(const Scan& scan, const MapSettings& settings) {
    std::vector<gp::Sample> samples(hits_.size());
    std::vector<Reach> reaches(hits_.size());
    for (size_t i = 0; i < hits_.size(); ++i) {
      samples[i] = kernel_.ToSample(hits_[i], sensor_);
      reaches[i] = kernel_.ReachOf(samples[i].spread);
    }
    bumps_ = gp::RegressChain(samples, kernel_.length());
    std::vector<TileKey> passed;
    if (!Hopeless()) {
      passed = scan.cloud ? BeamFan(WithFarEnds(scan), sensor_, settings).Tiles(sensor_)
                          : fan_.Tiles(sensor_);
    }
    return {sensor_.x, sensor_.y, samples, reaches, std::move(passed)};
  }

  const FusionParams& fusion_;
  const HitKernel& kernel_;
  SensorPose sensor_;
  std::optional<float> height_;
  BeamFan fan_;
  std::vector<Hit> hits_;
  bool too_uncertain_;
  std::vector<gp::Bump> bumps_;
  TileMembers members_;
  float horizon_;  ///< Cells, to a tile's first.
  std::optional<CloudHeights> cloud_;
};

class RobustMapper final : public Mapper {
 public:
  explicit RobustMapper(const MapSettings& settings)
      : settings_(settings), kernel_(settings), fusion_(settings) {}

  std::unique_ptr<Evidence> ExamineStill(const Scan& scan) const override {
    return std::make_unique<RobustEvidence>(scan, LocateSensor(scan, settings_.resolution),
                                            settings_, kernel_, fusion_);
  }

  bool MayTouch(const Scan& scan, const TileProximity& tiles) const override {
    // Details from a cell to the obstacle that it holds, or from a hit to its training point.
    constexpr float kMarkReach = 3;
    float longest = FurthestFloor(scan);
    const std::vector<float> far_ends =
        scan.cloud ? WithFarEnds(scan).ranges : std::vector<float>();
    for (const float range : scan.cloud ? far_ends : scan.ranges) {
      longest = std::max(longest, range < scan.range_max ? range : 0);
    }
    const double travel = SweepTravel(scan);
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
  FusionParams fusion_;
};

}  // namespace

std::unique_ptr<const Mapper> MakeRobustMapper(const MapSettings& settings) {
  return std::make_unique<RobustMapper>(settings);
}

}  // namespace warpmap
