#pragma once

#include "server/align/aligner.h"
#include "server/align/pose_graph.h"

namespace warpmap::align {

/// Links a pinned keyframe to those around it, so that they are matched against as one.
void TieToPinned(PoseGraph& graph, size_t keyframe);

/// Adds the ground's surfaces as pinned keyframes, one for each square that has any.
void AddFixed(PoseGraph& graph, const FixedGround& ground);

}  // namespace warpmap::align
