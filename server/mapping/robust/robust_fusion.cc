#include "server/mapping/robust/robust_fusion.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/mapping/robust/robust_fusion.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.
#include <hwy/highway.h>

// The loops here are plain and free of branches, for the compiler to vectorise on each target.
HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {
namespace {

static_assert(kTileCells == gp::kPatchPoints);

// Lengths here are in details, and a doubt is a position's variance. The values were fitted on the
// logs that docs/method.md names.

/// The GP's field counts from this value up, so that the end of a hit's reach shows no seam.
constexpr float kFaintestField = 0.02F;
/// A vote rises from -1 with the field: by `robust.caution` times this, and from the field's knee
/// on by the gain as well.
constexpr float kCautionGain = 2.6F;
constexpr float kFieldKnee = 0.35F;
constexpr float kFieldGain = 5;
/// A free vote weighs nothing where the field is this strong.
constexpr float kSparingField = 0.7F;
/// The squared distance from a hit within which a cell that no beam reached gets a vote, and its
/// growth with the doubt. Further behind a wall, space stays unknown.
constexpr float kTouchingSquared = 0.7F;
constexpr float kTouchingGrowth = 0.5F;
/// Between beams this far apart, a free vote weighs half, and each detail adds this to its
/// variance.
constexpr float kHalvingGap = 0.5F;
constexpr float kGapVariance = 0.02F;
constexpr float kWidestGap = 5;
constexpr float kGapBlur = 0.3F;
/// No vote reaches further to the side of a beam.
constexpr float kFurthestAside = 3;
/// A beam would have hit a thin obstacle if it passed within this share of its width of its middle.
/// The allowance grows with the doubt, as a poor pose cannot place the obstacle.
constexpr float kSureHitShare = 0.25F;
constexpr float kSureHitGrowth = 0.03F;
/// A wide obstacle clears where beams pass this share of `sampling.shadow_margin` to either side of
/// its cell, unless a hit is near enough to speak for itself.
constexpr float kShadowShare = 0.33F;
constexpr float kSpeakingField = 0.1F;
/// The deviation at which trust is a half, in units of `robust.pose_tolerance`.
constexpr float kToleranceUnit = 1.5F;
/// From a poor pose, an occupied vote has this share of its weight, and any vote half of it at this
/// range.
constexpr float kPoorPoseHitShare = 0.57F;
constexpr float kPoorPoseRange = 55;
/// The variance that a vote from a poor pose leaves, however often it is repeated.
constexpr float kPoorPoseVariance = 0.02F;
/// The scale of the doubt at which a vote turns into the prior.
constexpr float kLostDoubt = 100;
/// The share of its weight that a vote of 0 has.
constexpr float kUndecidedShare = 0.5F;
/// Viewpoints closer than this many deviations of the pose share their error.
constexpr float kRepeatDistance = 0.5F;

/// Whether the tile was lately seen from nearly here.
bool IsRepeat(const HeightLayer& tile, const Viewpoint& here, const SensorPose& sensor) {
  constexpr float kMiddle = (kTileSide - 1) / 2.0F;
  const float dx = kMiddle - here.x;
  const float dy = kMiddle - here.y;
  const float limit = kRepeatDistance * kRepeatDistance * sensor.VarianceAt(dx, dy);
  const auto is_near = [&](const Viewpoint& old) {
    const float apart = std::abs(old.yaw - here.yaw);
    const float turn = std::min(apart, 2 * std::numbers::pi_v<float> - apart);
    return (old.x - here.x) * (old.x - here.x) + (old.y - here.y) * (old.y - here.y) +
               turn * turn * (dx * dx + dy * dy) <
           limit;
  };
  return std::any_of(tile.viewpoints.begin(), tile.viewpoints.begin() + tile.viewpoint_count,
                     is_near);
}

void Remember(const Viewpoint& here, HeightLayer& tile) {
  std::shift_right(tile.viewpoints.begin(), tile.viewpoints.end(), 1);
  tile.viewpoints[0] = here;
  tile.viewpoint_count = std::min<uint32_t>(tile.viewpoint_count + 1, HeightLayer::kViewpoints);
}

struct Votes {
  CellValues value;     ///< From -1 to 1.
  CellValues weight;    ///< 0 where the scan says nothing.
  CellValues variance;  ///< Of the vote itself.
  CellValues trust;     ///< 1 for an exact pose, falling towards 0.
};

float ColumnOf(int cell) { return static_cast<float>(cell % kTileSide); }
float RowOf(int cell) { return static_cast<float>(cell >> kTileShift); }
float Between(float value, float low, float high) { return std::min(std::max(value, low), high); }

/// 0 up to 0, and soon 1. Not at once, so that rounding cannot turn a whole vote.
float Step(float value) { return Between(8 * value, 0, 1); }

/// Calls `visit` for the cells that pass `test`. A branch for each cell would often be
/// mispredicted.
template <typename Test, typename Visit>
HWY_INLINE void ForCellsWhere(Test test, Visit visit) {
  std::array<uint8_t, kTileCells> passes;
  for (size_t i = 0; i < kTileCells; ++i) passes[i] = test(i) ? 1 : 0;
  constexpr uint64_t kBytesToBits = 0x0102040810204080;
  uint64_t cells = 0;
  for (const uint64_t row : std::bit_cast<std::array<uint64_t, kTileSide>>(passes)) {
    cells = cells >> 8U | (row * kBytesToBits & uint64_t{0xFF} << 56U);
  }
  for (; cells != 0; cells &= cells - 1) visit(std::countr_zero(cells));
}

/// atan2(), to 1e-5, by Abramowitz and Stegun 1964, eq. 4.4.47.
HWY_INLINE float Bearing(float y, float x) {
  constexpr float kPi = std::numbers::pi_v<float>;
  const float t =
      std::min(std::abs(x), std::abs(y)) / std::max(std::max(std::abs(x), std::abs(y)), 1e-9F);
  const float s = t * t;
  float angle =
      t * (0.9998660F + s * (-0.3302995F + s * (0.1801410F + s * (-0.0851330F + s * 0.0208351F))));
  angle = std::abs(y) > std::abs(x) ? kPi / 2 - angle : angle;
  return std::copysign(x < 0 ? kPi - angle : angle, y);
}

const gp::Patch& FieldOf(const TileSighting& sighting) {
  static constexpr gp::Patch kNoHits = {Filled(0), Filled(1e12F), {}};
  return sighting.field == nullptr ? kNoHits : *sighting.field;
}

/// What the beams did at each cell.
struct Passage {
  CellValues open;     ///< 1 where they passed, and 0 where they did not.
  CellValues witness;  ///< How surely one would have hit what may stand there.
  CellValues range;
  CellValues doubt;
};

/// Looks at each cell's centre, or at the thin obstacle that it holds.
Passage TraceBeams(const TileSighting& sighting, const HitMarks& marks,
                   const MapSettings& settings) {
  const double resolution = settings.resolution;
  const BeamFan& fan = sighting.fan;
  const float detail = DetailInCells(resolution);
  const float per_cell = 1 / detail;
  const float mark_step = detail / HitMarks::kStepsPerDetail;
  const auto centimetre = static_cast<float>(0.01 / resolution) * per_cell;
  const auto entries = static_cast<float>(fan.passed.size());
  const float per_radian = 2 / fan.step;
  const float step = std::abs(fan.step);
  const float blind = fan.blind * per_cell;
  Passage passage;
  CellValues aside;  // From the nearest beam.
  CellValues places;
  std::array<int32_t, kTileCells> entry;
  for (int i = 0; i < static_cast<int>(kTileCells); ++i) {
    const float centre_x = ColumnOf(i) - sighting.origin.x;
    const float centre_y = RowOf(i) - sighting.origin.y;
    const float x = centre_x + mark_step * static_cast<float>(marks.dx[i]);
    const float y = centre_y + mark_step * static_cast<float>(marks.dy[i]);
    const float bearing =
        Bearing(y * fan.middle_cos - x * fan.middle_sin, x * fan.middle_cos + y * fan.middle_sin);
    const float place = Between(entries / 2 + bearing * per_radian, 0, entries - 0.5F);
    places[i] = place;
    entry[i] = static_cast<int32_t>(place);
    passage.range[i] = std::sqrt(x * x + y * y) * per_cell;
    passage.doubt[i] = sighting.sensor.VarianceAt(centre_x, centre_y) * per_cell * per_cell;
    aside[i] =
        std::abs(place - static_cast<float>((entry[i] + 1) & ~1)) * passage.range[i] * step / 2;
  }
  CellValues passed;
  for (size_t i = 0; i < kTileCells; ++i) passed[i] = fan.passed[entry[i]];
  for (size_t i = 0; i < kTileCells; ++i) {
    const float range = passage.range[i];
    const float length = marks.width[i] == HitMarks::kNone ? std::abs(passed[i]) : passed[i];
    const float reached = range >= blind ? Step(length * per_cell - range) : 0;
    const float gap = range * step;
    const float width = centimetre * static_cast<float>(marks.width[i]);
    const float allowance = width * kSureHitShare + passage.doubt[i] * kSureHitGrowth;
    // A pose's doubt already blurs away what could hide between the beams.
    const float unseen = gap / (1 + passage.doubt[i] * kGapBlur);
    const float would_hit = gap <= width || aside[i] <= allowance ? 1 : 0;
    passage.open[i] = reached * Between(kFurthestAside - aside[i], 0, 1);
    passage.witness[i] =
        passage.open[i] * (width > 0 ? would_hit : kHalvingGap / (kHalvingGap + unseen));
  }
  // A beam that grazes a wall has not looked where the wall stands.
  const float margin = static_cast<float>(settings.sampling.shadow_margin) * kShadowShare;
  const CellValues& field = FieldOf(sighting).mean;
  const auto may_graze = [&](size_t i) {
    const float witness = marks.width[i] == HitMarks::kWide ? passage.witness[i] : 0;
    return (field[i] > kSpeakingField ? 0 : witness) != 0;
  };
  ForCellsWhere(may_graze, [&](int i) {
    const float across = margin * per_radian / std::max(passage.range[i], 1.0F);
    float clear = 1;
    for (const float side : {places[i] - across, places[i] + across}) {
      const float beside = fan.passed[static_cast<size_t>(Between(side, 1, entries - 1.5F))];
      if (beside > 0) clear *= Step(beside * per_cell - passage.range[i]);
    }
    passage.witness[i] *= clear;
  });
  return passage;
}

Votes CastVotes(const TileSighting& sighting, const Passage& passage, const MapSettings& settings) {
  const gp::Patch& hits = FieldOf(sighting);
  const RobustParams& params = settings.robust;
  const float detail = DetailInCells(settings.resolution);
  const float per_area = 1 / (detail * detail);
  const float step = std::abs(sighting.fan.step);
  const auto tolerance = static_cast<float>(params.pose_tolerance) * kToleranceUnit;
  const auto middle_weight = static_cast<float>(params.hit_weight + params.free_weight) / 2;
  const auto weight_slope = static_cast<float>(params.hit_weight - params.free_weight) / 2;
  const auto least_variance = static_cast<float>(1 / (1 + params.memory));
  const auto caution = static_cast<float>(params.caution) * kCautionGain;
  Votes votes;
  for (size_t i = 0; i < kTileCells; ++i) {
    const float doubt = passage.doubt[i];
    const float trust = tolerance * tolerance / (tolerance * tolerance + doubt);
    const float field = std::max(hits.mean[i] - kFaintestField, 0.0F);
    const float value =
        std::min(-1 + caution * field + kFieldGain * std::max(field - kFieldKnee, 0.0F), 1.0F);
    const float touched =
        Step(kTouchingSquared + kTouchingGrowth * doubt - hits.squared_distance[i] * per_area);
    const float for_hit =
        std::max(touched, passage.open[i]) * (trust + kPoorPoseHitShare * (1 - trust));
    const float for_free = passage.witness[i] * std::max(1 - field / kSparingField, 0.0F);
    const float far = passage.range[i] / kPoorPoseRange;
    const float weight = trust * (value > 0 ? for_hit : for_free) /
                         (1 + far * far * (1 - trust) * (1 - trust)) *
                         (middle_weight + weight_slope * value) *
                         (kUndecidedShare + (1 - kUndecidedShare) * std::abs(value));
    // Once the doubt is as wide as a room, all of a scan is walls or floor by chance. The vote is
    // then mixed with the prior, so that no number of such votes makes a cell sure.
    const float ratio = doubt / (doubt + kLostDoubt);
    const float lost = ratio * ratio;
    const float unseen = value < 0 ? std::min(passage.range[i] * step, kWidestGap) : 0;
    votes.value[i] = (1 - lost) * value;
    votes.weight[i] = doubt < kHopelessVariance ? weight : 0;
    votes.variance[i] =
        least_variance + kPoorPoseVariance * (1 - trust) + lost + kGapVariance * unseen * trust;
    votes.trust[i] = trust;
  }
  return votes;
}

/// Notes what was hit in each cell that gets an occupied vote.
void MarkHits(const TileSighting& sighting, const Votes& votes, double resolution,
              HeightLayer& layer) {
  const float steps = HitMarks::kStepsPerDetail / DetailInCells(resolution);
  const auto offset = [steps](float cells) {
    return static_cast<int8_t>(Between(cells * steps + std::copysign(0.5F, cells), -127, 127));
  };
  HitMarks& marks = layer.hits;
  const auto is_hit = [&](size_t i) { return std::min(votes.value[i], votes.weight[i]) > 0; };
  ForCellsWhere(is_hit, [&](int i) {
    const Hit& hit = sighting.hits[sighting.field->nearest[i]];
    uint8_t& width = marks.width[i];
    if (width == HitMarks::kNone || layer.mean[i] < -0.5F) {
      width = hit.thin() ? hit.least_width : HitMarks::kWide;
    } else {
      width = std::clamp(width, hit.least_width, hit.most_width);
    }
    if (hit.thin()) {
      marks.dx[i] = offset(hit.middle_x + sighting.origin.x - ColumnOf(i));
      marks.dy[i] = offset(hit.middle_y + sighting.origin.y - RowOf(i));
    } else if (width == HitMarks::kWide) {
      marks.dx[i] = marks.dy[i] = 0;
    }
  });
}

/// Fuses the votes as a weighted mean, in which the prior weighs 1.
///
/// Scans from one place share their pose's error, so all of them together are worth only so much:
/// one scan for a poor pose, and no limit for an exact one. Beyond that a repeat adds no certainty.
/// It only draws a cell that disagrees towards what that place alone would give.
template <bool kRepeat>
void AddVotes(const Votes& votes, const RobustParams& params, HeightLayer& tile) {
  const auto disagreement = static_cast<float>(params.disagreement);
  const auto memory = static_cast<float>(params.memory);
  for (size_t i = 0; i < kTileCells; ++i) {
    const float held = tile.weight[i];
    const float weight = votes.weight[i];
    float mean = votes.value[i];
    float variance = votes.variance[i];
    float rate = weight / (1 + held + weight);
    // Poor votes are light, so under one cap for all they would be slow to show a change.
    float total = std::min(held + weight, std::max(held, memory * std::sqrt(votes.trust[i])));
    if constexpr (kRepeat) {
      const float odds = votes.trust[i] / std::max(1 - votes.trust[i], 1e-4F);
      const float worth = weight * (1 + odds * odds * odds * odds);
      const float share = worth / (1 + worth);
      const bool spent = held + weight > worth;
      const float pull = mean * tile.mean[i] < mean * mean * share ? rate : 0;
      const float spent_rate = pull * std::min(worth / (held + 1e-9F), 1.0F);
      const float alone = (1 - share) * (1 + disagreement * share * mean * mean) + share * variance;
      rate = spent ? spent_rate : rate;
      total = spent ? std::min(held + spent_rate * (worth - held), total) : total;
      variance = spent ? alone : variance;
      mean = spent ? mean * share : mean;
    }
    // As the moments of a mixture move when a component joins it.
    const float gap = mean - tile.mean[i];
    tile.mean[i] += rate * gap;
    tile.variance[i] = std::min(
        (1 - rate) * (tile.variance[i] + disagreement * rate * gap * gap) + rate * variance, 1.0F);
    tile.weight[i] = total;
  }
}

}  // namespace

bool FuseOnTarget(const TileSighting& sighting, const MapSettings& settings, HeightLayer& layer) {
  const Votes votes = CastVotes(sighting, TraceBeams(sighting, layer.hits, settings), settings);
  // A tile that gets no vote must stay exactly as it was: it may not exist.
  uint32_t voters = 0;
  for (const float weight : votes.weight) voters += weight > 0 ? 1 : 0;
  if (voters == 0) return false;
  if (sighting.field != nullptr) MarkHits(sighting, votes, settings.resolution, layer);
  const Viewpoint here = {sighting.origin.x, sighting.origin.y,
                          static_cast<float>(sighting.sensor.yaw)};
  if (IsRepeat(layer, here, sighting.sensor)) {
    AddVotes<true>(votes, settings.robust, layer);
  } else {
    AddVotes<false>(votes, settings.robust, layer);
    Remember(here, layer);
  }
  return true;
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {

HWY_EXPORT(FuseOnTarget);

bool FuseRobustly(const TileSighting& sighting, const MapSettings& settings, HeightLayer& layer) {
  return HWY_DYNAMIC_DISPATCH(FuseOnTarget)(sighting, settings, layer);
}

}  // namespace warpmap
#endif
