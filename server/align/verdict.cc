#include "server/align/verdict.h"

namespace warpmap::align {
namespace {

/// So much blur leaves next to nothing of a scan in the map.
constexpr Spread kAnywhere = {3, 1};
/// The error that a keyframe shares with its partners, relative to the others that see the same
/// place.
constexpr Spread kShared = {0.05, 0.002};
constexpr size_t kMostWitnesses = 12;

/// How uncertain the keyframe is relative to earlier ones that it contradicts, if that could be
/// why. If they are tight to it, it is the world that has changed, unless walls have both come and
/// gone.
std::optional<Spread> Dispute(const PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> near = graph.places().Near(graph.pose(keyframe), 2);
  std::erase_if(near, [&](size_t other) {
    return other == keyframe || (other > keyframe && !graph.keyframe(other).pinned) ||
           graph.IsLost(other);
  });
  std::vector<size_t> rivals;
  size_t against_both_ways = 0;
  const std::vector<size_t> witnesses = EvenlySpaced(near, kMostWitnesses);
  for (const size_t other : witnesses) {
    const match::Agreement agreement =
        match::Compare(graph.keyframe(other).outline, graph.keyframe(keyframe).outline,
                       graph.Step(other, keyframe));
    if (agreement.clashes()) {
      rivals.push_back(other);
      if (agreement.Share(std::min(agreement.intruding, agreement.seen_through)) > 0.15)
        ++against_both_ways;
    }
  }
  std::optional<Spread> dispute;
  if (against_both_ways >= 2 && 3 * against_both_ways >= witnesses.size())
    dispute = Spread{kTight, 0.05};
  for (const Spread& spread : graph.SpreadsTo(keyframe, rivals)) {
    if (spread.position > (dispute ? dispute->position : kTight)) dispute = spread;
  }
  return dispute;
}

}  // namespace

Verdict Judge(const PoseGraph& graph, size_t keyframe) {
  if (graph.keyframe(keyframe).pinned) return {graph.keyframe(keyframe).reported.covariance, true};
  if (graph.IsLost(keyframe)) return {FromDeviations(kAnywhere.position, kAnywhere.yaw), false};
  const Matrix3 matched = graph.MatchedInformation(keyframe);
  Verdict verdict{(matched + graph.ReportedInformation(keyframe) + Ignorance()).inverse(),
                  match::IsFirm(matched)};
  verdict.covariance += FromDeviations(kShared.position, kShared.yaw);
  if (const std::optional<Spread> dispute = Dispute(graph, keyframe)) {
    verdict.covariance += FromDeviations(std::clamp(dispute->position, 0.3, kAnywhere.position),
                                         std::min(dispute->yaw, kAnywhere.yaw));
    verdict.verified = false;
  }
  return verdict;
}

}  // namespace warpmap::align
