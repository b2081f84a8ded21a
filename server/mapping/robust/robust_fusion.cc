#include "server/mapping/robust/robust_fusion.h"

#include <algorithm>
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

/// A cell of which a scan explains less than this gets no vote. Without the cut, the kernel's tails
/// would add up over many scans and thicken every wall.
constexpr float kLeastExplained = 0.035F;
/// From here on a vote has its full weight, so free space between samples is not mottled.
constexpr float kFullyExplained = 0.45F;
/// Makes up for the GP's shrinkage towards 0, so that a clear vote is a whole one.
constexpr float kVoteGain = 1.05F;
/// The scale, in square cells, of the position variance at which a vote turns into the prior.
constexpr float kLostDoubt = 60;
/// The variance that a vote from a poor pose leaves, however often it is repeated.
constexpr float kPoorPoseVariance = 0.03F;
/// Viewpoints closer than this many deviations of the pose share their error.
constexpr float kRepeatDistance = 0.5F;

/// Whether the tile was lately seen from nearly here.
bool IsRepeat(const Tile& tile, const Viewpoint& here, const SensorPose& sensor) {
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

void Remember(const Viewpoint& here, Tile& tile) {
  std::shift_right(tile.viewpoints.begin(), tile.viewpoints.end(), 1);
  tile.viewpoints[0] = here;
  tile.viewpoint_count = std::min<uint32_t>(tile.viewpoint_count + 1, Tile::kViewpoints);
}

struct Votes {
  CellValues value;     ///< From -1 to 1.
  CellValues weight;    ///< 0 where the scan says nothing.
  CellValues variance;  ///< Of the vote itself.
  CellValues trust;     ///< 1 for an exact pose, falling towards 0.
};

Votes CastVotes(const gp::PatchPosterior& posterior, const SensorPose& sensor,
                const TileOffset& origin, const RobustParams& params) {
  const auto blur = static_cast<float>(params.blur / (params.length_scale * params.length_scale));
  const auto tolerance = static_cast<float>(params.pose_tolerance * params.pose_tolerance);
  const auto middle_weight = static_cast<float>(params.hit_weight + params.free_weight) / 2;
  const auto weight_slope = static_cast<float>(params.hit_weight - params.free_weight) / 2;
  const auto least_variance = static_cast<float>(1 / (1 + params.memory));
  Votes votes;
  for (int i = 0; i < static_cast<int>(kTileCells); ++i) {
    const float doubt = sensor.VarianceAt(static_cast<float>(i % kTileSide) - origin.x,
                                          static_cast<float>(i >> kTileShift) - origin.y);
    const float explained = posterior.explained[i] + 1e-12F;
    const float value =
        std::min(std::max(kVoteGain * posterior.mean[i] / std::sqrt(explained), -1.0F), 1.0F);
    // Blur lowers the kernel's peak. That is undone here, as `trust` already prices the doubt.
    const float flattening = 1 + blur * std::min(doubt, kHopelessVariance);
    const float support = std::min(
        std::max(explained * flattening * flattening - kLeastExplained, 0.0F) / kFullyExplained,
        1.0F);
    const float trust = tolerance / (tolerance + doubt);
    // Once the doubt is as wide as a room, all of a scan is walls or floor by chance. The vote is
    // then mixed with the prior, so that no number of such votes makes a cell sure.
    const float ratio = doubt / (doubt + kLostDoubt);
    const float lost = ratio * ratio;
    votes.value[i] = (1 - lost) * value;
    votes.weight[i] =
        trust * support * (middle_weight + weight_slope * value) * (1 + std::abs(value)) / 2;
    votes.variance[i] = least_variance + kPoorPoseVariance * (1 - trust) + lost;
    votes.trust[i] = trust;
  }
  return votes;
}

/// Fuses the votes as a weighted mean, in which the prior weighs 1.
///
/// Scans from one place share their pose's error, so all of them together are worth only so much:
/// one scan for a poor pose, and no limit for an exact one. Beyond that a repeat adds no certainty.
/// It only draws a cell that disagrees towards what that place alone would give.
template <bool kRepeat>
void AddVotes(const Votes& votes, const RobustParams& params, Tile& tile) {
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

void FuseOnTarget(const gp::PatchPosterior& posterior, const SensorPose& sensor,
                  const TileOffset& origin, const RobustParams& params, Tile& tile) {
  const Votes votes = CastVotes(posterior, sensor, origin, params);
  // A tile that gets no vote must stay exactly as it was: it may not exist.
  uint32_t voters = 0;
  for (const float weight : votes.weight) voters += weight > 0 ? 1 : 0;
  if (voters == 0) return;
  const Viewpoint here = {origin.x, origin.y, static_cast<float>(sensor.yaw)};
  if (IsRepeat(tile, here, sensor)) {
    AddVotes<true>(votes, params, tile);
  } else {
    AddVotes<false>(votes, params, tile);
    Remember(here, tile);
  }
}

}  // namespace warpmap::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace warpmap {

HWY_EXPORT(FuseOnTarget);

void FuseRobustly(const gp::PatchPosterior& posterior, const SensorPose& sensor,
                  const TileOffset& origin, const RobustParams& params, Tile& tile) {
  HWY_DYNAMIC_DISPATCH(FuseOnTarget)(posterior, sensor, origin, params, tile);
}

}  // namespace warpmap
#endif
