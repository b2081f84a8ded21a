#pragma once

#include "server/align/pose_graph.h"

namespace warpmap::align {

/// How far a keyframe's solved pose can be trusted.
struct Verdict {
  /// Relative to the other scans that see the same place, over the map's axes.
  Matrix3 covariance = Matrix3::Zero();
  bool verified = false;
};

Verdict Judge(const PoseGraph& graph, size_t keyframe);

}  // namespace warpmap::align
