#pragma once

#include <vector>

#include "server/align/matching.h"

namespace warpmap::align {

/// How far to look from a pose, each way: metres and radians.
struct Window {
  Pose centre{};
  double position = 0;
  double yaw = 0;
};

struct Candidate {
  Belief fit;
  Agreement agreement;
  /// The share of surfels that match, less those in conflict, less a toll for leaving the prior.
  double score = 0;
};

/// Fits from `start`, and scores the result.
Candidate TryPose(const Outline& target, const Outline& moving, const Pose& start,
                  const Belief& prior, double tolerance);

/// Correlates the outlines at every pose in the window, and tries the few best peaks.
std::vector<Candidate> SearchWindow(const Outline& target, const Outline& moving,
                                    const Window& window, const Belief& prior);

/// Moves the best candidate to the front. Gives its lead over the best one that it rules out.
double RankCandidates(std::vector<Candidate>& candidates);

}  // namespace warpmap::align
