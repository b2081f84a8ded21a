#include "server/align/tracker.h"

#include <algorithm>
#include <numbers>

#include "server/align/refinement.h"

namespace warpmap::align {

using match::Tracking;

Tracker::Tracker(PoseGraph& graph, Source source, const Belief& start)
    : graph_(graph), sieve_(graph), source_(graph.AddSource(std::move(source))), start_(start) {}

Tracker::Located Tracker::Match(const match::Outline& target, const match::Outline& outline,
                                const Pose& predicted, const Matrix3& covariance) const {
  if (match::IsBlank(outline) || match::IsBlank(target)) {
    return {Tracking::kUnmatched, {{predicted}}, usual_conflicts_};
  }
  const match::Expectation expected{{predicted, covariance.inverse()}, tolerated()};
  const Spread spread = SpreadOf(covariance);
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

  // Beyond the prior's reach, only a convincing match counts.
  const auto look_further = [&](const match::Window& wider, double if_conflicts_exceed) {
    const match::Agreement& so_far = candidates[0].agreement;
    if (so_far.ConflictShare() <= if_conflicts_exceed &&
        so_far.MatchedShare() > kTracker.little_matched_share)
      return;
    for (const match::Candidate& candidate :
         match::SearchWindow(target, outline, wider, expected)) {
      if (match::MayOverruleReport(candidate, expected.tolerated) &&
          Within(candidate.fit.pose, wider.centre, kTracker.wider_window_factor * wider.position,
                 wider.yaw + kTracker.wider_yaw_slack)) {
        candidates.push_back(candidate);
      }
    }
    lead = match::RankCandidates(candidates);
  };
  look_further({predicted, kTracker.slip_reach.position, kTracker.slip_reach.yaw},
               expected.tolerated);
  // The report may have jumped while the robot drove on, or the robot was turned by hand. Anything
  // wilder is a break, and is searched for in the whole map, where its likenesses show.
  look_further({offset_, kTracker.jump_reach.position, kTracker.jump_reach.yaw},
               expected.tolerated + kTracker.jump_slack);
  look_further({offset_, kTracker.turned_reach, std::numbers::pi},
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

Tracker::Located Tracker::Locate(const match::Outline& outline, const Pose& predicted,
                                 const Matrix3& covariance) {
  if (!submap_) {
    members_ = graph_.TightAround(*keyframe_, kTracker.submap_keyframes);
    submap_ = graph_.Merged(members_);
  }
  Located located = Match(*submap_, outline, predicted, covariance);
  usual_conflicts_ +=
      kTracker.usual_conflicts_rate *
      (std::min(located.conflicts, kTracker.most_counted_of_tolerated * tolerated()) -
       usual_conflicts_);
  if (located.is_matched()) return located;

  std::vector<match::Outline::Part> parts = {{last_outline_.Trusted(), offset_}, {*submap_, {}}};
  for (const size_t member : members_)
    parts.push_back({graph_.keyframe(member).outline.Trusted(), graph_.Step(*keyframe_, member)});
  const Located bold = Match(match::Outline(parts), outline.Trusted(), predicted, covariance);
  if (located.is_break()) return bold;
  // People who keep pace would say that the robot has not moved.
  const bool holds_back = Distance(bold.best.fit.pose, Pose{}) <
                          kTracker.least_share_of_step * Distance(predicted, Pose{});
  return bold.is_matched() && !holds_back ? bold : located;
}

Tracker::Located Tracker::Advance(const match::Outline& outline, const Reported& last,
                                  const Reported& reported) {
  const ErrorModel& model = graph_.model(source_);
  const Pose step = model.Step(last, reported);
  const Pose predicted = Compose(offset_, step);
  Matrix3 covariance = Turned(model.StepCovariance(last, reported), offset_.yaw);
  if (model.kind == PoseErrorKind::kUnknown) {
    covariance += CovarianceOf(kTracker.unknown_step);
  }
  covariance += CovarianceOf(kTracker.step_tails);
  Located located = Locate(outline, predicted, covariance);
  if (scans_to_catch_up_ > 0) {
    // Odometry that has stalled makes up for it in one step.
    --scans_to_catch_up_;
    unmended_ = Compose(unmended_, step);
    if (!located.is_matched()) {
      const Located caught_up = Locate(outline, unmended_, kTracker.catch_up_variance * covariance);
      if (caught_up.outcome == Tracking::kMatched) located = {Tracking::kOverruled, caught_up.best};
    }
  } else if (located.outcome == Tracking::kOverruled) {
    scans_to_catch_up_ = kTracker.longest_stall;
    unmended_ = predicted;
  }
  return AllowForUnrest(outline, located, predicted, reported);
}

Tracker::Located Tracker::AllowForUnrest(const match::Outline& outline, Located located,
                                         const Pose& predicted, const Reported& reported) {
  // A site that has changed conflicts with the submap, but not with the last scan.
  const Pose& pose = located.best.fit.pose;
  double conflicts = located.is_matched() ? located.conflicts : 0;
  if (conflicts > kUnrest.calm_conflicts)
    conflicts = std::min(
        conflicts, match::Compare(last_outline_, outline, Between(offset_, pose)).ConflictShare());
  const bool was_calm = unrest_.is_calm();
  unrest_.Note(conflicts, Distance(offset_, predicted));
  if (was_calm) return located;

  // Where surfaces move, scans cannot show that the report is wrong.
  const ErrorModel& model = graph_.model(source_);
  const Reported& start = graph_.keyframe(*keyframe_).reported;
  const Vector3 off = Difference(pose, model.Step(start, reported));
  const Matrix3 covariance =
      model.StepCovariance(start, reported) + CovarianceOf(kUnrest.match_slack);
  if (located.outcome == Tracking::kMatched &&
      off.dot(covariance.inverse() * off) < kUnrest.most_chi_square)
    return located;
  is_doubted_ = true;
  return {Tracking::kUnmatched, {{model.Step(start, reported)}}};
}

TrackedScan Tracker::Follow(const Scan& scan) {
  const Reported reported = ReportOf(scan);
  const Reported last = std::exchange(last_, reported);
  const bool pinned = graph_.sources()[source_].declared.kind == PoseErrorKind::kPinned;
  Keyframe keyframe{match::Outline(scan), reported, source_, keyframe_, pinned};
  if (!keyframe_) {
    keyframe.start = start_;
    return AddKeyframe(std::move(keyframe), pinned ? scan.pose : start_.pose);
  }
  const auto is_near_keyframe = [](const Pose& offset) {
    return Within(offset, {}, kTracker.keyframe_spacing);
  };
  if (pinned) {
    offset_ = Between(graph_.pose(*keyframe_), scan.pose);
    return is_near_keyframe(offset_) ? TrackedScan{*keyframe_, offset_}
                                     : AddKeyframe(std::move(keyframe), scan.pose);
  }

  const ErrorModel& model = graph_.model(source_);
  const Located located = Advance(keyframe.outline, last, reported);
  const match::Candidate& best = located.best;
  const bool matched = located.is_matched();
  if (located.outcome == Tracking::kOverruled) overruled_ = true;
  const Spread stride = model.bounded() ? kTracker.bounded_stride : kTracker.stride;
  const bool is_stride = !Within(offset_, best.fit.pose, stride);
  offset_ = best.fit.pose;

  // Something may block the view for a moment.
  const bool is_suspect = located.is_break() || (suspects_ > 0 && !matched);
  if (is_suspect && suspects_ == 0) first_suspect_ = reported;
  suspects_ = is_suspect ? suspects_ + 1 : 0;
  if (is_suspect && suspects_ <= kTracker.most_suspects &&
      TravelOf(first_suspect_, reported) < kTracker.patience)
    return {*keyframe_, offset_, CovarianceOf(kVerdict.anywhere), false};
  last_outline_ = keyframe.outline;
  suspects_ = 0;

  const bool is_blank = match::IsBlank(keyframe.outline);
  const bool shows_news = !matched || best.agreement.KnownShare() < kTracker.news_share;
  if (!is_suspect && is_near_keyframe(offset_) && !is_stride && (is_blank || !shows_news)) {
    const Matrix3& seen = best.fit.information;
    const Matrix3 by_reports =
        model.StepCovariance(graph_.keyframe(*keyframe_).reported, reported).inverse();
    return {*keyframe_, offset_, (seen + by_reports).inverse(), match::IsFirm(seen)};
  }
  keyframe.after_break = is_suspect;
  keyframe.is_doubted = std::exchange(is_doubted_, false);
  if (std::exchange(overruled_, false) || keyframe.after_break) keyframe.mended_step = offset_;
  const size_t previous = *keyframe_;
  return AddKeyframe(std::move(keyframe), Compose(graph_.pose(previous), offset_), matched);
}

TrackedScan Tracker::AddKeyframe(Keyframe keyframe, const Pose& pose, bool is_matched) {
  keyframe_ = graph_.AddKeyframe(std::move(keyframe), pose);
  if (is_matched) LinkToSubmap(*keyframe_);
  sieve_.Add(*keyframe_);
  unmended_ = Between(offset_, unmended_);
  offset_ = {};
  submap_.reset();
  return {.keyframe = *keyframe_, .is_keyframe = true};
}

void Tracker::LinkToSubmap(size_t keyframe) {
  std::vector<size_t> partners = {members_[0]};
  for (const PlaceIndex::Sharer& sharer : graph_.places().Sharing(keyframe)) {
    if (partners.size() == kTracker.links) break;
    if (std::find(members_.begin() + 1, members_.end(), sharer.keyframe) != members_.end()) {
      partners.push_back(sharer.keyframe);
    }
  }
  LinkKeyframes(graph_, keyframe, partners, match::kFit.finest_tolerance);
  // What settles it may be a small thing, which only the others have seen.
  if (!match::IsFirm(graph_.MatchedInformation(keyframe)))
    LinkKeyframes(graph_, keyframe, members_, match::kFit.finest_tolerance);
}

}  // namespace warpmap::align
