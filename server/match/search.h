#pragma once

#include <vector>

#include "server/match/matching.h"

namespace warpmap::match {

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

/// What a right match is like, before the scans are compared.
struct Expectation {
  Belief prior{};
  /// The share of conflicts that right matches here seldom exceed: people, doors and glass cause
  /// them. Where it is low, a few conflicts tell two similar places apart.
  double tolerated = kScore.usual_conflicts;
};

/// Fits from `start`, and scores the result.
Candidate TryPose(const Outline& target, const Outline& moving, const Pose& start,
                  const Expectation& expected, double tolerance);

/// Correlates the outlines at every pose in the window, and tries the few best peaks.
std::vector<Candidate> SearchWindow(const Outline& target, const Outline& moving,
                                    const Window& window, const Expectation& expected);

/// Moves the best candidate to the front. Gives its lead over the best one that it rules out.
double RankCandidates(std::vector<Candidate>& candidates);

}  // namespace warpmap::match
