#include "server/match/claim.h"

#include <numbers>

#include "server/match/acceptance.h"

namespace warpmap::match {

bool IsOrigin(const Pose& pose) { return Within(pose, {}, kClaim.origin); }

std::optional<Window> WindowOf(const Claim& claim) {
  const double position = kClaim.tolerance.position + kClaim.deviations * claim.stated.position;
  const double yaw = kClaim.tolerance.yaw + kClaim.deviations * claim.stated.yaw;
  if (!(position <= kClaim.widest_window)) return std::nullopt;
  return Window{claim.pose, position, std::min(yaw, std::numbers::pi)};
}

ClaimVote VoteOnClaim(const CellGrid& grid, const Sighting& sighting, const Claim& claim) {
  const std::optional<Window> window = WindowOf(claim);
  if (!window || grid.empty()) return {0, claim.slip};
  const Run run = {{sighting}, {}};
  Hypothesis best = FollowRun(grid, run, 0, Compose(claim.pose, claim.slip), kClaim.fit_spread);
  if (best.agreement.conflicts() > kClaim.searched_conflicts * best.agreement.matched) {
    SearchBudget budget;
    const Result<Places> places = SearchPlaces(grid, run, std::array<size_t, 1>{0}, window, budget);
    if (places && !places->hypotheses.empty() && places->hypotheses[0].evidence() > best.evidence())
      best = places->hypotheses[0];
  }
  const double vote = VoteOf(best.agreement, claim.began_at_origin);
  return {vote, vote > 0 ? Between(claim.pose, best.stops[0].pose) : claim.slip};
}

}  // namespace warpmap::match
