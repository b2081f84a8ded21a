#pragma once

// What keeps the graph as large as the area, however often a place is visited.

#include "server/align/pose_graph.h"

namespace warpmap::align {

/// Of the candidates, the one nearest to `pose`, if so many stand there that another keyframe would
/// add nothing. One that `shows_news` needs many more.
std::optional<size_t> HostAt(const PoseGraph& graph, const Pose& pose,
                             std::span<const size_t> candidates, bool shows_news);

/// The keyframes of this one's piece that the best chains of links lead to from it, itself
/// included.
std::vector<size_t> NeighboursOf(const PoseGraph& graph, size_t keyframe);

/// An earlier keyframe that makes this one needless. A robot adds such keyframes while it has yet
/// to be joined to the map, or cannot see it for a crowd.
std::optional<size_t> StandInFor(const PoseGraph& graph, size_t keyframe);

}  // namespace warpmap::align
