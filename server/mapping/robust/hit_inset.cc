#include "server/mapping/robust/hit_inset.h"

#include <algorithm>
#include <cmath>

namespace warpmap {
namespace {

// Cells along a slanting wall form steps, and at a door the outermost step sets the width. So near
// an edge that beams pass, a wall's band begins at its face, and not kBeforeFace. All are metres.

/// That holds this far from the edge, and fades out over a further length.
constexpr float kEdgeLength = 0.2F;
constexpr float kEdgeFade = 0.05F;
/// In large cells the band begins early enough that an edge along them reaches only this far into
/// a free one.
constexpr float kEdgeOverlap = 0.03F;

/// The share of the gap to the next beam by which a surface goes on past its last hit.
constexpr float kPastLastHit = 0.3F;
/// A point at a corner moves both inwards and along the surface, but in all no more than this many
/// times what a point on a face near it does.
constexpr float kDeepestAtCorner = 1.2F;
/// Cells. A shorter stretch of a surface shows no direction.
constexpr float kShortestStretch = 0.3F;

}  // namespace

HitInset::HitInset(double resolution, bool is_clockwise)
    : turn_(is_clockwise ? -1 : 1),
      half_wall_(HalfWallInCells(resolution)),
      before_edge_(std::max(0.5F - static_cast<float>(kEdgeOverlap / resolution), 0.0F)),
      edge_fade_(static_cast<float>(kEdgeFade / resolution)),
      near_edge_(static_cast<float>(kEdgeLength / resolution) + edge_fade_) {}

void HitInset::Set(const SurfaceEnd& first, const SurfaceEnd& last, std::span<Hit> hits) const {
  const float at_edge = half_wall_ - before_edge_;
  const float deepest = kDeepestAtCorner * at_edge;
  for (size_t i = 0; i < hits.size(); ++i) {
    Hit& hit = hits[i];
    const auto distance_to = [&](const SurfaceEnd& end) {
      const float squared = (hit.x - end.x) * (hit.x - end.x) + (hit.y - end.y) * (hit.y - end.y);
      return end.is_edge ? std::sqrt(squared) + kPastLastHit * end.gap : INFINITY;
    };
    const float to_first = distance_to(first);
    const float to_last = distance_to(last);
    const float nearness =
        std::clamp((near_edge_ - std::min(to_first, to_last)) / edge_fade_, 0.0F, 1.0F);
    const float inwards = half_wall_ - (kBeforeFace + nearness * (before_edge_ - kBeforeFace));
    const float onwards = std::max(at_edge - to_first, 0.0F) - std::max(at_edge - to_last, 0.0F);
    const float excess =
        std::max((inwards * inwards + onwards * onwards) / (deepest * deepest), 1.0F);

    const bool is_last = i + 1 == hits.size();
    float along_x = (is_last ? last.x : hits[i + 1].x) - (i == 0 ? first.x : hits[i - 1].x);
    float along_y = (is_last ? last.y : hits[i + 1].y) - (i == 0 ? first.y : hits[i - 1].y);
    if (along_x * along_x + along_y * along_y < kShortestStretch * kShortestStretch) {
      // It is taken to face the sensor.
      along_x = -turn_ * hit.y;
      along_y = turn_ * hit.x;
    }
    const float scale = (1 - hit.slenderness) /
                        std::sqrt(excess * (along_x * along_x + along_y * along_y) + 1e-12F);
    hit.inset_x = scale * (onwards * along_x + inwards * turn_ * along_y);
    hit.inset_y = scale * (onwards * along_y - inwards * turn_ * along_x);
  }
}

}  // namespace warpmap
