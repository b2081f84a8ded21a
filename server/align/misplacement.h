#pragma once

#include "server/align/pose_graph.h"

namespace warpmap::align {

/// Whether the source, as a whole, contradicts the pinned and earlier sources on the ground that
/// they share. Then it did not start where it said, or was joined to a place that looks alike.
bool IsMisplaced(const PoseGraph& graph, size_t source);

}  // namespace warpmap::align
