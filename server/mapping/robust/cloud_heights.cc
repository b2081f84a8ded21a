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

/// A ray would have hit a solid span if it passes within this share of it from its middle, or this
/// near. The ends of a span are only as sure as the robot's pitch.
constexpr float kSolidShare = 0.25F;
constexpr float kLeastSolid = 2;
/// Spans no further apart are taken for one obstacle.
constexpr int kJoiningGap = 5;
/// Anything lower can hide between a cloud's rings.
constexpr int kLeastUnmissable = 50;

bool HoldsObstacle(const Tile& tile, int cell) {
  return tile.heights && (*tile.heights)[cell].high != SolidSpan::kNone &&
         tile.mean[cell] > kClearedMean;
}

SolidSpan Joined(const SolidSpan& old, const SolidSpan& seen) {
  const bool touch = seen.low <= old.high + kJoiningGap && old.low <= seen.high + kJoiningGap;
  if (!touch || old.high == 0 || seen.high == 0) return seen;
  return {std::min(old.low, seen.low), std::max(old.high, seen.high)};
}

/// The free votes of rays that may have passed over or under an obstacle say nothing against it. A
/// poor pose cannot tell where it stands, and so voids less of them.
void VoidFreeVotes(CellSet cells, const TileSighting& sighting, const FusionParams& params,
                   HeightLayer& layer) {
  constexpr float kLeastKept = 0.01F;  // So that the cell stays observed.
  for (; cells != 0; cells &= cells - 1) {
    const int cell = std::countr_zero(cells);
    if (layer.mean[cell] >= 0) continue;
    const TileOffset centre = sighting.CentreOf(cell);
    const float doubt =
        sighting.sensor.VarianceAt(centre.x, centre.y) * params.per_cell * params.per_cell;
    const float kept = std::max(doubt / (doubt + params.halving_doubt), kLeastKept);
    layer.mean[cell] *= kept;
    layer.weight[cell] = std::max(layer.weight[cell] * kept * kept, kLeastKept);
    layer.variance[cell] = std::lerp(1.0F, layer.variance[cell], kept);
  }
}

}  // namespace

CloudHeights::CloudHeights(const Scan& scan, const SensorPose& sensor, const MapSettings& settings)
    : cloud_(scan.cloud.value_or(CloudProfile{})),
      first_bearing_(sensor.yaw + scan.angle_min),
      step_(std::copysign(std::max(std::abs(scan.angle_increment), 1e-9), scan.angle_increment)),
      resolution_(static_cast<float>(settings.resolution)),
      furthest_floor_(FurthestFloor(scan) / resolution_) {}

const CloudColumn* CloudHeights::ColumnAt(const TileOffset& place) const {
  const double per_turn = 2 * std::numbers::pi / std::abs(step_);
  const double beams = (std::atan2(place.y, place.x) - first_bearing_) / step_ + 0.5;
  const double beam = beams - per_turn * std::floor(beams / per_turn);
  return beam >= 0 && beam < static_cast<double>(cloud_.columns.size())
             ? &cloud_.columns[static_cast<size_t>(beam)]
             : nullptr;
}

bool CloudHeights::HasRayThrough(const CloudColumn& column, float range,
                                 const SolidSpan& solid) const {
  const float middle = static_cast<float>(solid.low + solid.high) / 2;
  const float reach =
      std::max(kSolidShare * static_cast<float>(solid.high - solid.low), kLeastSolid);
  const auto elevation = [&](float height) {
    const double rise = height * kCentimetre + FloorRiseAt(column, range) - cloud_.sensor_height;
    return std::lrint(ElevationPlace(cloud_, std::atan2(static_cast<float>(rise), range)));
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
    const float cells = std::sqrt(centre.x * centre.x + centre.y * centre.y);
    const bool is_held = HoldsObstacle(tile, cell);
    const CloudColumn* column = is_held || cells <= furthest_floor_ ? ColumnAt(centre) : nullptr;
    if (column == nullptr) continue;
    const float range = cells * resolution_;
    bool is_proven = range <= column->floor_range * kCentimetre;
    if (is_held) {
      // A ray passes through a drop as well. Only one that ends there shows a floor.
      const SolidSpan& solid = (*tile.heights)[cell];
      is_proven = (is_proven || solid.high > 0) && HasRayThrough(*column, range, solid);
    }
    proven |= static_cast<CellSet>(is_proven) << cell;
  }
  return ~proven;
}

bool CloudHeights::Fold(TileSighting sighting, const FusionParams& params,
                        std::optional<float> height, Tile& tile) const {
  sighting.unproven = Unproven(sighting, tile);
  CellSet hidden = 0;
  bool changed = false;
  const float occupying = OccupyingField(params);
  for (int cell = 0; sighting.field != nullptr && cell < static_cast<int>(kTileCells); ++cell) {
    if ((*sighting.field)[cell] <= occupying) continue;
    const Hit& hit = sighting.NearestHit(sighting.CentreOf(cell));
    const CloudColumn* column = ColumnAt({hit.x, hit.y});
    if (column == nullptr) continue;
    SolidSpan solid = {0, 0};
    if (!IsDrop(*column)) solid = {std::min(column->hit_low, column->hit_high), column->hit_high};
    if (HoldsObstacle(tile, cell)) solid = Joined((*tile.heights)[cell], solid);
    if (solid.high - solid.low < kLeastUnmissable) hidden |= CellSet{1} << cell;
    changed |= std::exchange(tile.heights.Edit()[cell], solid) != solid;
  }
  const auto fuse = [&](HeightLayer& layer) {
    VoidFreeVotes(hidden, sighting, params, layer);
    return FuseRobustly(sighting, params, layer);
  };
  // A tile that nothing has observed is not stored.
  return FoldIntoLayers(height, fuse, tile) || ((changed || hidden != 0) && tile.Observed());
}

}  // namespace warpmap
