#include "server/mapping/robust/robust_fusion.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/mapping/robust/robust_fusion.cc"
#include <hwy/foreach_target.h>  // Must come before highway.h.

#include "server/mapping/robust/passage-inl.h"

HWY_BEFORE_NAMESPACE();
namespace warpmap::HWY_NAMESPACE {
namespace {

static_assert(kTileCells == gp::kPatchPoints);

// Lengths here are in details, and a doubt is a position's variance. The values were fitted on the
// logs that docs/method.md names.

/// A free vote weighs nothing where the field is this strong.
constexpr float kSparingField = 0.7F;
/// Between beams this far apart, a free vote weighs half, and each detail adds this to its
/// variance. A pose's doubt already blurs away what could hide between them, and so widens the gap.
constexpr float kHalvingGap = 0.5F;
constexpr float kGapVariance = 0.02F;
constexpr float kWidestGap = 5;
constexpr float kGapBlur = 0.3F;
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
/// Where poses that claim to be exact disagree, that scatter is all that is known of their errors.
/// It then counts so many times `robust.disagreement` on top.
constexpr float kUnexplainedScatter = 2;
/// Viewpoints closer than this many deviations of the pose share their error.
constexpr float kRepeatDistance = 0.5F;
/// A cell has settled once it is this near to where more of the same free votes would take it.
constexpr float kSettledMean = -0.99F;
constexpr float kSettledWeightShare = 0.95F;
constexpr float kSettledVariance = 0.005F;

/// The middle of a tile, from the sensor.
struct Middle {
  explicit Middle(const TileSighting& sighting)
      : x((kTileSide - 1) / 2.0F - sighting.origin.x),
        y((kTileSide - 1) / 2.0F - sighting.origin.y),
        squared_range(x * x + y * y),
        variance(sighting.sensor.VarianceAt(x, y)) {}

  float x;
  float y;
  float squared_range;
  float variance;
};

/// Whether the tile was lately seen from nearly here.
bool IsRepeat(const HeightLayer& tile, const Viewpoint& here, const Middle& middle) {
  const float limit = kRepeatDistance * kRepeatDistance * middle.variance;
  bool repeats = false;
  for (uint32_t i = 0; i < HeightLayer::kViewpoints; ++i) {
    const Viewpoint& old = tile.viewpoints[i];
    const float apart = std::abs(old.yaw - here.yaw);
    const float turn = std::min(apart, 2 * std::numbers::pi_v<float> - apart);
    const float moved = (old.x - here.x) * (old.x - here.x) + (old.y - here.y) * (old.y - here.y) +
                        turn * turn * middle.squared_range;
    repeats |= moved < limit && i < tile.viewpoint_count;
  }
  return repeats;
}

void Remember(const Viewpoint& here, HeightLayer& tile) {
  const auto& [first, second, third, fourth] = tile.viewpoints;
  tile.viewpoints = {here, first, second, third};
  tile.viewpoint_count = std::min<uint32_t>(tile.viewpoint_count + 1, HeightLayer::kViewpoints);
}

/// Whether all of a tile is already as surely free as this scan could make it. On a floor that
/// robots cross all day, that is most of what they see.
bool IsSettledFloor(const HeightLayer& tile, const Middle& middle, float beam_step,
                    const FusionParams& params) {
  if (std::max(tile.mean.front(), tile.mean.back()) > kSettledMean) return false;
  const float doubt = middle.variance * params.per_cell * params.per_cell;
  const float trust = params.halving_doubt / (params.halving_doubt + doubt);
  const float gap = std::sqrt(middle.squared_range) * params.per_cell * std::abs(beam_step);
  const float least_weight = kSettledWeightShare * params.memory * std::sqrt(trust);
  const float most_variance = params.least_variance + kPoorPoseVariance * (1 - trust) +
                              kGapVariance * std::min(gap, kWidestGap) * trust + kSettledVariance;
  Vector shortfall = All(0);
  for (size_t i = 0; i < kTileCells; i += kLanes) {
    shortfall =
        hn::Max(hn::Max(shortfall, At(&tile.mean[i]) - kSettledMean),
                hn::Max(least_weight - At(&tile.weight[i]), At(&tile.variance[i]) - most_variance));
  }
  return hn::AllFalse(Floats(), shortfall > All(0));
}

/// Those of one vector of cells.
struct Votes {
  Vector value;     ///< From -1 to 1.
  Vector weight;    ///< 0 where the scan says nothing.
  Vector variance;  ///< Of the vote itself.
  Vector trust;     ///< 1 for an exact pose, falling towards 0.
};

/// What the pose's doubt makes of the votes at one vector of cells.
struct Doubts {
  Vector trust;
  Vector weight;
  Vector hit_share;
  Vector fade;  ///< Divides the weight.
  Vector halving_gap;
  Vector kept;  ///< Of the value.
  Vector variance;
};

/// Many recordings state no covariance, and for those the compiler drops these terms.
template <bool kAnyDoubt>
HWY_INLINE Doubts DoubtsAt(const Passage& passage, size_t i, const FusionParams& params) {
  if constexpr (!kAnyDoubt)
    return {All(1), All(1), All(1), All(1), All(kHalvingGap), All(1), All(0)};
  const Vector doubt = At(&passage.doubt[i]);
  // One division serves two quotients.
  const Vector for_trust = params.halving_doubt + doubt;
  const Vector for_lost = kLostDoubt + doubt;
  const Vector inverse = All(1) / (for_trust * for_lost);
  const Vector distrust = doubt * for_lost * inverse;
  const Vector far = 1 / kPoorPoseRange * At(&passage.range[i]) * distrust;
  // Once the doubt is as wide as a room, all of a scan is walls or floor by chance. The vote is
  // then mixed with the prior, so that no number of such votes makes a cell sure.
  const Vector lost = (doubt * for_trust * inverse) * (doubt * for_trust * inverse);
  const Vector trust = 1 - distrust;
  return {.trust = trust,
          .weight = hn::IfThenElseZero(doubt < All(kHopelessVariance), trust),
          .hit_share = trust + kPoorPoseHitShare * distrust,
          .fade = 1 + far * far,
          .halving_gap = kHalvingGap + kHalvingGap * kGapBlur * doubt,
          .kept = 1 - lost,
          .variance = kPoorPoseVariance * distrust + lost};
}

/// For the cells from `i` on. Without `kAnyHits`, the field is 0.
template <bool kAnyHits>
HWY_INLINE Votes CastVotes(const TileSighting& sighting, const Passage& passage,
                           const Doubts& doubts, size_t i, const FusionParams& params) {
  const Vector with_gap = doubts.halving_gap + At(&passage.unseen[i]);
  Vector value = All(-1);
  Vector unseen = hn::Min(std::abs(sighting.fan.step) * At(&passage.range[i]), All(kWidestGap));
  Vector weight = At(&passage.witness[i]) * doubts.halving_gap;
  if constexpr (kAnyHits) {
    const Vector field = hn::Max(At(&(*sighting.field)[i]) - kFaintestField, All(0));
    value = hn::Min(params.caution * field - 1 + kFieldGain * hn::Max(field - kFieldKnee, All(0)),
                    All(1));
    const Vector occupied = Step(value);
    const Vector for_free = weight * hn::Max(1 - 1 / kSparingField * field, All(0));
    weight = (for_free + occupied * (with_gap * doubts.hit_share - for_free)) *
             ((params.hit_weight + params.free_weight) / 2 +
              (params.hit_weight - params.free_weight) / 2 * value) *
             (kUndecidedShare + (1 - kUndecidedShare) * hn::Abs(value));
    unseen = unseen - occupied * unseen;
  } else {
    weight = params.free_weight * weight;
  }
  return {doubts.kept * value, doubts.weight * weight / (doubts.fade * with_gap),
          params.least_variance + doubts.variance + kGapVariance * doubts.trust * unseen,
          doubts.trust};
}

/// Fuses the votes for the cells from `i` on as a weighted mean, in which the prior weighs 1.
///
/// Scans from one place share their pose's error, so all of them together are worth only so much:
/// one scan for a poor pose, and no limit for an exact one. Beyond that a repeat adds no certainty.
/// It only draws a cell that disagrees towards what that place alone would give.
HWY_INLINE void AddVotes(const Votes& votes, bool is_repeat, size_t i, const FusionParams& params,
                         HeightLayer& tile) {
  const Vector held = At(&tile.weight[i]);
  const Vector old_mean = At(&tile.mean[i]);
  const Vector old_variance = At(&tile.variance[i]);
  const Vector trust_squared = votes.trust * votes.trust;
  const Vector disagreement = params.disagreement + params.disagreement * kUnexplainedScatter *
                                                        (trust_squared * trust_squared);
  const Vector sum = held + votes.weight;
  Vector mean = votes.value;
  Vector variance = votes.variance;
  Vector rate = votes.weight / (1 + sum);
  // Poor votes are light, so under one cap for all they would be slow to show a change.
  Vector total = hn::Min(sum, hn::Max(held, params.memory * hn::Sqrt(votes.trust)));
  if (is_repeat) {
    const Vector odds = votes.trust / hn::Max(1 - votes.trust, All(1e-4F));
    const Vector worth = votes.weight * (1 + odds * odds * odds * odds);
    const Vector share = worth / (1 + worth);
    const auto spent = sum > worth;
    const Vector pull = hn::IfThenElseZero(mean * old_mean < mean * mean * share, rate);
    const Vector spent_rate = pull * hn::Min(worth / (held + 1e-9F), All(1));
    const Vector alone = (1 - share) * (1 + disagreement * share * mean * mean) + share * variance;
    rate = hn::IfThenElse(spent, spent_rate, rate);
    total = hn::IfThenElse(spent, hn::Min(held + spent_rate * (worth - held), total), total);
    variance = hn::IfThenElse(spent, alone, variance);
    mean = hn::IfThenElse(spent, mean * share, mean);
  }
  // As the moments of a mixture move when a component joins it.
  const Vector gap = mean - old_mean;
  const Vector move = rate * gap;
  Put(old_mean + move, &tile.mean[i]);
  Put(hn::Min((1 - rate) * (old_variance + disagreement * move * gap) + rate * variance,
              hn::Max(old_variance, All(1))),
      &tile.variance[i]);
  Put(total, &tile.weight[i]);
}

/// Returns whether any cell got a vote. One that gets none stays exactly as it was.
template <bool kAnyHits, bool kAnyDoubt>
bool Vote(const TileSighting& sighting, bool is_repeat, const FusionParams& shared,
          Passage& passage, HeightLayer& layer) {
  // A copy, which the compiler knows that no write to the layer can change.
  const FusionParams params = shared;
  CellSet spoken = passage.reached;
  if constexpr (kAnyHits) {
    // No vote is occupied below the knee.
    for (size_t i = 0; i < kTileCells; i += kLanes) {
      spoken |= BitsOf(Floats(), At(&(*sighting.field)[i]) > All(kFaintestField + kFieldKnee)) << i;
    }
  }
  Vector heaviest = All(0);
  CellSet occupied = 0;
  CellSet were_free = 0;
  ForVectorsWith(spoken, [&](size_t i) HWY_ATTR {
    const Votes votes =
        CastVotes<kAnyHits>(sighting, passage, DoubtsAt<kAnyDoubt>(passage, i, params), i, params);
    heaviest = hn::Max(heaviest, votes.weight);
    if constexpr (kAnyHits) {
      occupied |= BitsOf(Floats(), hn::Min(votes.value, votes.weight) > All(0)) << i;
      were_free |= BitsOf(Floats(), At(&layer.mean[i]) < All(kClearedMean)) << i;
    }
    AddVotes(votes, kAnyDoubt && is_repeat, i, params, layer);
  });
  passage.marked.occupied = occupied;
  passage.marked.were_free = were_free;
  return !hn::AllFalse(Floats(), heaviest > All(0));
}

}  // namespace

bool FuseOnTarget(const TileSighting& sighting, const FusionParams& params, HeightLayer& layer) {
  const Middle middle(sighting);
  const bool any_hits = sighting.field != nullptr;
  if (!any_hits && IsSettledFloor(layer, middle, sighting.fan.step, params)) return false;
  Passage passage;
  TraceBeams(sighting, layer.hits, params, passage);
  const Viewpoint here = {sighting.origin.x, sighting.origin.y,
                          static_cast<float>(sighting.sensor.yaw)};
  const bool any_doubt = sighting.sensor.VarianceAtRange(1) > 0;
  const bool is_repeat = any_doubt && IsRepeat(layer, here, middle);
  const auto vote = any_hits ? (any_doubt ? Vote<true, true> : Vote<true, false>)
                             : (any_doubt ? Vote<false, true> : Vote<false, false>);
  if (!vote(sighting, is_repeat, params, passage, layer)) return false;
  if (any_hits) MarkHits(sighting, passage.marked, params.detail, layer.hits);
  if (!is_repeat) Remember(here, layer);
  return true;
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {
namespace {

/// The units of `robust.caution`, `robust.pose_tolerance` and `sampling.shadow_margin`, whose
/// values stored maps hold.
constexpr float kCautionUnit = 2.6F;
constexpr float kToleranceUnit = 1.5F;
constexpr float kShadowUnit = 0.33F;

}  // namespace

FusionParams::FusionParams(const MapSettings& settings)
    : detail(DetailInCells(settings.resolution)),
      per_cell(1 / detail),
      centimetre(static_cast<float>(0.01 / settings.resolution) * per_cell),
      shadow_margin(static_cast<float>(settings.sampling.shadow_margin) * kShadowUnit *
                    SharpnessInCells(settings.resolution) * per_cell),
      halving_doubt(
          static_cast<float>(std::pow(settings.robust.pose_tolerance * kToleranceUnit, 2))),
      caution(static_cast<float>(settings.robust.caution) * kCautionUnit),
      least_variance(static_cast<float>(1 / (1 + settings.robust.memory))),
      hit_weight(static_cast<float>(settings.robust.hit_weight)),
      free_weight(static_cast<float>(settings.robust.free_weight)),
      disagreement(static_cast<float>(settings.robust.disagreement)),
      memory(static_cast<float>(settings.robust.memory)) {}

HWY_EXPORT(FuseOnTarget);

float OccupyingField(const FusionParams& params) {
  const float below_knee = 1 / params.caution;
  const float above_knee = (1 + kFieldGain * kFieldKnee) / (params.caution + kFieldGain);
  return kFaintestField + std::min(below_knee, above_knee);
}

bool FuseRobustly(const TileSighting& sighting, const FusionParams& params, HeightLayer& layer) {
  return HWY_DYNAMIC_DISPATCH(FuseOnTarget)(sighting, params, layer);
}

}  // namespace warpmap
#endif
