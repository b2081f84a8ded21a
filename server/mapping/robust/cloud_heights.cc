#include "server/mapping/robust/cloud_heights.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "common/cloud_columns.h"
#include "server/grid/height_layers.h"

namespace warpmap {
namespace {

// Heights are centimetres.

/// How far a ray may pass from where it seems to: this much, and this much more for each metre, as
/// robots pitch.
constexpr float kHeightError = 1;
constexpr float kErrorPerMetre = 0.5F;
/// A ray would have hit a tall span if it passes within this share of it from its middle.
constexpr float kSolidShare = 0.25F;
/// A flat one is cleared by a ray that crosses its height, if the error leaves the place of that in
/// doubt by no more than this many centimetres. A ray that grazes it may have passed under its
/// edge.
constexpr float kSureCrossing = 35;
/// That doubt counts from this many metres on, so that what lies level with the sensor can go too.
constexpr float kAlwaysSure = 1;
/// A ray this near a flat span's middle crosses it.
constexpr float kLeastReach = 1.5F;
/// What fewer clouds have hit may be dust or rain, and any ray at its height clears it.
constexpr int16_t kConfirmingHits = 3;
/// Spans no further apart are taken for one obstacle.
constexpr int kJoiningGap = 5;
/// Anything lower can hide between a cloud's rings.
constexpr int kLeastUnmissable = 50;

float LengthOf(const TileOffset& place) { return std::sqrt(place.x * place.x + place.y * place.y); }

/// Metres.
float DepthOf(const CloudColumn& column) {
  return static_cast<float>(std::max<int16_t>(column.hit_depth, 0) * kCentimetre);
}

bool HoldsObstacle(const Tile& tile, int cell) {
  return tile.heights && (*tile.heights)[cell].high != SolidSpan::kNone &&
         tile.mean[cell] > kClearedMean;
}

SolidSpan Joined(const SolidSpan& old, const SolidSpan& seen) {
  const bool touch = seen.low <= old.high + kJoiningGap && old.low <= seen.high + kJoiningGap;
  if (!touch || old.high == 0 || seen.high == 0) return seen;
  return {std::min(old.low, seen.low), std::max(old.high, seen.high),
          static_cast<int16_t>(std::min<int>(old.hits + 1, kConfirmingHits))};
}

/// The free votes of rays that may have passed over or under an obstacle say nothing against it. A
/// poor pose cannot tell where it stands, and so voids less of them. Returns whether there were
/// any.
bool VoidFreeVotes(CellSet cells, const TileSighting& sighting, const FusionParams& params,
                   HeightLayer& layer) {
  constexpr float kLeastKept = 0.01F;  // So that the cell stays observed.
  bool any = false;
  for (; cells != 0; cells &= cells - 1) {
    const int cell = std::countr_zero(cells);
    if (layer.mean[cell] >= 0 || layer.weight[cell] <= 0) continue;
    const TileOffset centre = sighting.CentreOf(cell);
    const float doubt =
        sighting.sensor.VarianceAt(centre.x, centre.y) * params.per_cell * params.per_cell;
    const float kept = std::max(doubt / (doubt + params.halving_doubt), kLeastKept);
    layer.mean[cell] *= kept;
    layer.weight[cell] = std::max(layer.weight[cell] * kept * kept, kLeastKept);
    layer.variance[cell] = std::lerp(1.0F, layer.variance[cell], kept);
    any = true;
  }
  return any;
}

}  // namespace

Scan WithFarEnds(Scan scan) {
  for (size_t beam = 0; scan.cloud && beam < scan.ranges.size(); ++beam) {
    float& range = scan.ranges[beam];
    if (Classify(scan, range) != Reading::kHit) continue;
    range =
        std::min(range + DepthOf(scan.cloud->columns[beam]), std::nextafter(scan.range_max, 0.0F));
  }
  return scan;
}

CloudHeights::CloudHeights(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
    : cloud_(scan.cloud.value_or(CloudProfile{})),
      ranges_(scan.ranges),
      first_bearing_(sensor.yaw + scan.angle_min),
      step_(std::copysign(std::max(std::abs(scan.angle_increment), 1e-9), scan.angle_increment)),
      resolution_(static_cast<float>(settings.resolution)),
      furthest_floor_(FurthestFloor(scan) / resolution_) {
  for (size_t beam = 0; beam < cloud_.columns.size(); ++beam) {
    const float depth = DepthOf(cloud_.columns[beam]);
    if (Classify(scan, ranges_[beam]) != Reading::kHit) {
      ranges_[beam] = INFINITY;
    } else if (depth > 0) {
      furthest_top_ = std::max(furthest_top_, (ranges_[beam] + depth) / resolution_);
    }
  }
}

std::optional<size_t> CloudHeights::BeamAt(const TileOffset& place) const {
  const double per_turn = 2 * std::numbers::pi / std::abs(step_);
  const double beams = (std::atan2(place.y, place.x) - first_bearing_) / step_ + 0.5;
  const double beam = beams - per_turn * std::floor(beams / per_turn);
  if (!(beam >= 0 && beam < static_cast<double>(cloud_.columns.size()))) return std::nullopt;
  return static_cast<size_t>(beam);
}

bool CloudHeights::HasRayThrough(const CloudColumn& column, float range,
                                 const SolidSpan& solid) const {
  float middle = static_cast<float>(solid.low + solid.high) / 2;
  const auto tall = static_cast<float>(solid.high - solid.low);
  const float error = kHeightError + kErrorPerMetre * range;
  const auto rise_to = [&](float height) {
    return static_cast<float>(height * kCentimetre + FloorRiseAt(column, range) -
                              cloud_.sensor_height);
  };
  if (kSolidShare * tall < error && solid.hits >= kConfirmingHits) {
    const float rise = rise_to(middle);
    if (std::abs(rise) * kSureCrossing < error * std::max(range - kAlwaysSure, 0.0F)) return false;
    // It must have crossed already. Any doubt then wears on the near edge, which is hit again.
    middle += std::copysign(kLeastReach, rise);
  }
  const float reach = std::max(kSolidShare * tall, kLeastReach);
  const auto elevation = [&](float height) {
    return std::lrint(ElevationPlace(cloud_, std::atan2(rise_to(height), range)));
  };
  const int64_t last = std::min<int64_t>(elevation(middle + reach), CloudColumn::kElevations - 1);
  for (int64_t i = std::max<int64_t>(elevation(middle - reach), 0); i <= last; ++i) {
    if ((column.rays[i / 8] >> i % 8 & 1U) != 0) return true;
  }
  return false;
}

CellSet CloudHeights::Unproven(const TileSighting& sighting, const Tile& tile) const {
  CellSet proven = 0;
  for (int cell = 0; cell < static_cast<int>(kTileCells); ++cell) {
    const TileOffset centre = sighting.CentreOf(cell);
    const float cells = LengthOf(centre);
    const bool is_held = HoldsObstacle(tile, cell);
    const auto beam = is_held || cells <= furthest_floor_ ? BeamAt(centre) : std::nullopt;
    if (!beam) continue;
    const CloudColumn& column = cloud_.columns[*beam];
    const float range = cells * resolution_;
    bool is_proven = range <= column.floor_range * kCentimetre;
    if (is_held) {
      // A ray passes through a drop as well. Only one that ends there shows a floor.
      const SolidSpan& solid = (*tile.heights)[cell];
      is_proven = (is_proven || solid.high > 0) && HasRayThrough(column, range, solid);
    }
    proven |= static_cast<CellSet>(is_proven) << cell;
  }
  return ~proven;
}

CellSet CloudHeights::Remember(const TileSighting& sighting, const FusionParams& params,
                               Tile& tile) const {
  const float occupying = OccupyingField(params);
  CellSet hidden = 0;
  for (int cell = 0; cell < static_cast<int>(kTileCells); ++cell) {
    const TileOffset centre = sighting.CentreOf(cell);
    std::optional<size_t> beam;
    if (sighting.field != nullptr && (*sighting.field)[cell] > occupying) {
      const Hit& hit = sighting.NearestHit(centre);
      beam = BeamAt({hit.x, hit.y});
    } else if (const float cells = LengthOf(centre); cells < furthest_top_) {
      beam = BeamAt(centre);
      const float behind = beam ? cells * resolution_ - ranges_[*beam] : 0;
      if (behind <= 0 || behind > DepthOf(cloud_.columns[*beam])) continue;
    }
    if (!beam) continue;
    const CloudColumn& column = cloud_.columns[*beam];
    SolidSpan solid = {0, 0, 1};
    if (!IsDrop(column)) solid = {std::min(column.hit_low, column.hit_high), column.hit_high, 1};
    if (HoldsObstacle(tile, cell)) solid = Joined((*tile.heights)[cell], solid);
    if (solid.high - solid.low < kLeastUnmissable) hidden |= CellSet{1} << cell;
    tile.heights.Edit()[cell] = solid;
  }
  return hidden;
}

bool CloudHeights::Fold(TileSighting sighting, const FusionParams& params,
                        std::optional<float> height, Tile& tile) const {
  sighting.unproven = Unproven(sighting, tile);
  Boxed<HitHeights> before = tile.heights;
  const CellSet hidden = Remember(sighting, params, tile);
  const auto fuse = [&](HeightLayer& layer) {
    const bool voided = VoidFreeVotes(hidden, sighting, params, layer);
    return FuseRobustly(sighting, params, layer) || voided;
  };
  if (FoldIntoLayers(height, fuse, tile)) return true;
  tile.heights = std::move(before);
  return false;
}

}  // namespace warpmap
