#pragma once

#include "server/match/grid_fit.h"
#include "server/match/search.h"

namespace warpmap::match {

/// Where a robot says that it is.
struct Claim {
  Pose pose{};
  Spread stated{};  ///< The deviations of its covariance.
  /// From there to where it probably is, as earlier scans have shown.
  Pose slip{};
  /// Its drive began at the origin, as odometry does wherever a robot is switched on. Robots are
  /// often parked alike, so such a claim can half fit by chance.
  bool began_at_origin = false;
};

bool IsOrigin(const Pose& pose);

/// How far from its pose a claim is compared with a map. Nothing if it is too vague to be refuted.
std::optional<Window> WindowOf(const Claim& claim);

struct ClaimVote {
  /// From -1, if the grid plainly contradicts the claim, to 1, if it bears it out. Unknown ground
  /// gives 0, and so does the change that a real site may show.
  double vote = 0;
  Pose slip{};
};

/// Compares one sighting with a grid, at the pose near its claim where the two agree best.
ClaimVote VoteOnClaim(const CellGrid& grid, const Sighting& sighting, const Claim& claim);

}  // namespace warpmap::match
