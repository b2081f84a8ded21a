#include "server/align/verdict.h"

namespace warpmap::align {
namespace {

/// How uncertain the keyframe is relative to earlier ones that it contradicts, if that could be
/// why. If they are tight to it, it is the world that has changed, unless walls have both come and
/// gone.
std::optional<Spread> Dispute(const PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> near = graph.Near(keyframe, kVerdict.witness_radius);
  std::erase_if(near, [&](size_t other) {
    return other == keyframe || (other > keyframe && !graph.keyframe(other).pinned) ||
           graph.IsLost(other);
  });
  std::vector<size_t> rivals;
  std::vector<double> explained_from;  // The deviation at which a pose error could be why.
  size_t against_both_ways = 0;
  const std::vector<size_t> witnesses = EvenlySpaced(near, kVerdict.most_witnesses);
  for (const size_t other : witnesses) {
    const match::Testimony testimony = graph.TestimonyOf(other, keyframe);
    if (testimony < match::Testimony::kAgainst) continue;
    // Between two drives racks come or go, while a slight error of pose makes walls do both.
    const bool looks_like_change = testimony == match::Testimony::kAgainst &&
                                   graph.keyframe(other).source != graph.keyframe(keyframe).source;
    rivals.push_back(other);
    explained_from.push_back(looks_like_change ? kVerdict.changed_site_within : kGraph.tight);
    if (testimony == match::Testimony::kAgainstBothWays) ++against_both_ways;
  }
  std::optional<Spread> dispute;
  if (against_both_ways >= kVerdict.least_against &&
      kVerdict.against_one_in * against_both_ways >= witnesses.size())
    dispute = Spread{kGraph.tight, kVerdict.disputed_yaw};
  const std::vector<Spread> spreads = graph.SpreadsTo(keyframe, rivals);
  for (size_t i = 0; i < rivals.size(); ++i) {
    if (spreads[i].position > std::max(explained_from[i], dispute.value_or(Spread{}).position))
      dispute = spreads[i];
  }
  return dispute;
}

}  // namespace

Verdict Judge(const PoseGraph& graph, size_t keyframe) {
  if (graph.keyframe(keyframe).pinned) return {graph.keyframe(keyframe).reported.covariance, true};
  if (graph.IsLost(keyframe)) return {CovarianceOf(kVerdict.anywhere), false};
  const Matrix3 matched = graph.MatchedInformation(keyframe);
  Verdict verdict{(matched + graph.ReportedInformation(keyframe) + Ignorance()).inverse(),
                  match::IsFirm(matched)};
  verdict.covariance += CovarianceOf(kVerdict.shared);
  if (graph.IsApart(keyframe)) verdict.verified = false;
  if (const std::optional<Spread> dispute = Dispute(graph, keyframe)) {
    verdict.covariance += FromDeviations(
        std::clamp(dispute->position, kVerdict.least_disputed_blur, kVerdict.anywhere.position),
        std::min(dispute->yaw, kVerdict.anywhere.yaw));
    verdict.verified = false;
  }
  return verdict;
}

}  // namespace warpmap::align
