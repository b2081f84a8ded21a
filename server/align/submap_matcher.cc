#include "server/align/submap_matcher.h"

#include <algorithm>
#include <numbers>

namespace warpmap::align {

using match::Tracking;

Located SubmapMatcher::Locate(size_t keyframe, const match::Outline& outline,
                              const match::Outline& last, const Prediction& prediction) {
  if (!submap_) {
    members_ = graph_.TightAround(keyframe, kTracker.submap_keyframes);
    submap_ = graph_.Merged(members_);
  }
  Located located = Match(*submap_, outline, last, prediction);
  const double conflicts =
      std::min(located.conflicts, kTracker.most_counted_of_tolerated * tolerated());
  usual_conflicts_ += kTracker.usual_conflicts_rate * (conflicts - usual_conflicts_);
  if (located.is_matched()) return located;

  std::vector<match::Outline::Part> parts = {{last.Trusted(), prediction.last}, {*submap_, {}}};
  for (const size_t member : members_)
    parts.push_back({graph_.keyframe(member).outline.Trusted(), graph_.Step(keyframe, member)});
  Located bold = Match(match::Outline(parts), outline.Trusted(), last, prediction);
  const bool holds_back = HoldsBack(prediction.last, bold.best.fit.pose, prediction.pose);
  return located.is_break() || (bold.is_matched() && !holds_back) ? bold : located;
}

Located SubmapMatcher::Match(const match::Outline& target, const match::Outline& outline,
                             const match::Outline& last, const Prediction& prediction) const {
  const Pose& predicted = prediction.pose;
  if (match::IsBlank(outline) || match::IsBlank(target)) {
    return {Tracking::kUnmatched, {{predicted}}, usual_conflicts_};
  }
  const match::Expectation expected{{predicted, prediction.covariance.inverse()}, tolerated()};
  const Spread spread = SpreadOf(prediction.covariance);
  const match::Window window{
      predicted, std::min(kTracker.window_deviations * spread.position, kTracker.widest_window),
      kTracker.window_deviations * spread.yaw};
  std::vector<match::Candidate> candidates = {
      match::TryPose(target, outline, predicted, expected, kTracker.fit_tolerance)};
  const double as_predicted = candidates[0].score;
  if (window.position > kTracker.fit_reach.position || window.yaw > kTracker.fit_reach.yaw) {
    std::ranges::copy(match::SearchWindow(target, outline, window, expected),
                      std::back_inserter(candidates));
  }
  double lead = match::RankCandidates(candidates);

  // Beyond the prior's reach, only a convincing match counts. The site may have changed since the
  // submap was made, so the last scan must agree.
  const auto by_last = [&](const match::Candidate& candidate) {
    const match::Agreement seen =
        match::Compare(last, outline, Between(prediction.last, candidate.fit.pose));
    return seen.matched - seen.conflicts();
  };
  const auto look_further = [&](const match::Window& wider, double if_conflicts_exceed) {
    const match::Agreement& so_far = candidates[0].agreement;
    if (so_far.ConflictShare() <= if_conflicts_exceed &&
        so_far.MatchedShare() > kTracker.little_matched_share)
      return;
    for (const match::Candidate& candidate :
         match::SearchWindow(target, outline, wider, expected)) {
      if (match::MayOverruleReport(candidate, expected.tolerated) &&
          Within(candidate.fit.pose, wider.centre, kTracker.wider_window_factor * wider.position,
                 wider.yaw + kTracker.wider_yaw_slack) &&
          by_last(candidate) >= by_last(candidates[0])) {
        candidates.push_back(candidate);
      }
    }
    lead = match::RankCandidates(candidates);
  };
  look_further({predicted, kTracker.slip_reach.position, kTracker.slip_reach.yaw},
               expected.tolerated);
  // The report may have jumped while the robot drove on, or the robot was turned by hand. Anything
  // wilder is a break, and is searched for in the whole map, where its likenesses show.
  look_further({prediction.last, kTracker.jump_reach.position, kTracker.jump_reach.yaw},
               expected.tolerated + kTracker.jump_slack);
  look_further({prediction.last, kTracker.turned_reach, std::numbers::pi},
               expected.tolerated + kTracker.jump_slack);

  const match::Candidate& best = candidates[0];
  const bool as_reported =
      Within(best.fit.pose, predicted, window.position + kTracker.window_slack.position,
             window.yaw + kTracker.window_slack.yaw);
  const Tracking outcome =
      match::JudgeTracking({best, lead, as_reported, as_predicted}, expected.tolerated);
  const bool has_fit = outcome != Tracking::kUnmatched && outcome != Tracking::kContradicted;
  return {outcome, has_fit ? best : match::Candidate{{predicted}}, best.agreement.ConflictShare()};
}

}  // namespace warpmap::align
