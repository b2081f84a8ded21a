#include "server/align/known_places.h"

#include <algorithm>

namespace warpmap::align {

std::optional<size_t> HostAt(const PoseGraph& graph, const Pose& pose,
                             std::span<const size_t> candidates, bool shows_news) {
  std::vector<size_t> there;
  std::ranges::copy_if(candidates, std::back_inserter(there), [&](size_t k) {
    return graph.keyframe(k).outline.has_free_space() &&
           Within(graph.pose(k), pose, kKnownPlace.extent);
  });
  if (there.size() < (shows_news ? kKnownPlace.most_views : kKnownPlace.enough_views))
    return std::nullopt;
  return std::ranges::min(there, {}, [&](size_t k) {
    return Distance(graph.pose(k), pose) + std::abs(WrapAngle(graph.pose(k).yaw - pose.yaw));
  });
}

std::vector<size_t> NeighboursOf(const PoseGraph& graph, size_t keyframe) {
  std::vector<size_t> neighbours;
  size_t visited = 0;
  graph.Walk(keyframe, [&](const PoseGraph::Reached& reached) {
    if (reached.spread.position > kKnownPlace.most_spread) return false;
    if (graph.PieceOf(reached.keyframe) == graph.PieceOf(keyframe))
      neighbours.push_back(reached.keyframe);
    return ++visited < kKnownPlace.most_neighbours;
  });
  return neighbours;
}

std::optional<size_t> StandInFor(const PoseGraph& graph, size_t keyframe) {
  const Keyframe& own = graph.keyframe(keyframe);
  if (own.pinned) return std::nullopt;
  std::vector<size_t> earlier = NeighboursOf(graph, keyframe);
  std::erase_if(earlier, [&](size_t k) {
    return k >= keyframe ||
           (graph.keyframe(k).source == own.source && keyframe - k <= kKnownPlace.fresh_keyframes);
  });
  const std::optional<size_t> host = HostAt(graph, graph.pose(keyframe), earlier, false);
  if (!host) return host;
  const match::Agreement agreement =
      match::Compare(graph.keyframe(*host).outline, own.outline, graph.Step(*host, keyframe));
  return HostAt(graph, graph.pose(keyframe), earlier, agreement.KnownShare() < kTracker.news_share);
}

}  // namespace warpmap::align
