#include "server/align/verdict.h"

#include "server/align/evenly_spaced.h"

namespace warpmap::align {
namespace {

/// So much blur leaves next to nothing of a scan in the map.
constexpr Spread kAnywhere = {3, 1};
/// The error that a key shares with its partners, relative to the others that see the same place.
constexpr Spread kShared = {0.05, 0.002};
constexpr size_t kMostWitnesses = 12;

/// How uncertain the key is relative to earlier ones that it contradicts, if that could be why. If
/// they are tight to it, it is the world that has changed, unless walls have both come and gone.
std::optional<Spread> Dispute(const KeyGraph& graph, size_t key) {
  std::vector<size_t> near = graph.places().Near(graph.pose(key), 2);
  std::erase_if(near, [&](size_t other) {
    return other == key || (other > key && !graph.key(other).pinned) || graph.IsLost(other);
  });
  std::vector<size_t> rivals;
  size_t against_both_ways = 0;
  const std::vector<size_t> witnesses = EvenlySpaced(near, kMostWitnesses);
  for (const size_t other : witnesses) {
    const Agreement agreement =
        Compare(graph.key(other).outline, graph.key(key).outline, graph.Step(other, key));
    if (agreement.clashes()) {
      rivals.push_back(other);
      if (agreement.Share(std::min(agreement.intruding, agreement.seen_through)) > 0.15)
        ++against_both_ways;
    }
  }
  std::optional<Spread> dispute;
  if (against_both_ways >= 2 && 3 * against_both_ways >= witnesses.size())
    dispute = Spread{kTight, 0.05};
  for (const Spread& spread : graph.SpreadsTo(key, rivals)) {
    if (spread.position > (dispute ? dispute->position : kTight)) dispute = spread;
  }
  return dispute;
}

}  // namespace

Verdict Judge(const KeyGraph& graph, size_t key) {
  if (graph.key(key).pinned) return {graph.key(key).reported.covariance, true};
  if (graph.IsLost(key)) return {FromDeviations(kAnywhere.position, kAnywhere.yaw), false};
  const Matrix3 matched = graph.MatchedInformation(key);
  Verdict verdict{(matched + graph.ReportedInformation(key) + Ignorance()).inverse(),
                  IsFirm(matched)};
  verdict.covariance += FromDeviations(kShared.position, kShared.yaw);
  if (const std::optional<Spread> dispute = Dispute(graph, key)) {
    verdict.covariance += FromDeviations(std::clamp(dispute->position, 0.3, kAnywhere.position),
                                         std::min(dispute->yaw, kAnywhere.yaw));
    verdict.verified = false;
  }
  return verdict;
}

}  // namespace warpmap::align
