#include "server/align/tracker.h"

#include <algorithm>
#include <numbers>

#include "server/align/refinement.h"

namespace warpmap::align {
namespace {

constexpr Spread kKeySpacing = {0.65, 0.5};
/// A scan this far from the last is a keyframe in any case, as its source has few: metres, or
/// radians. Where errors are bounded, each keyframe's report adds to what is known, so more are
/// worth having.
constexpr double kStride = 0.35;
constexpr double kBoundedStride = 0.25;
constexpr size_t kSurroundingKeys = 12;
constexpr size_t kLeastSurfelsToTrack = 10;
/// Until its errors are known, a source is searched for as if its steps erred by this much.
constexpr Spread kUnknownStep = {0.3, 0.08};
/// A fit from the predicted pose finds what lies within this, with no search.
constexpr Spread kFitReach = {0.3, 0.1};
/// For a match that overrules the report, however busy the place.
constexpr double kMostConflicts = 0.12;
constexpr size_t kLongestStall = 20;  // Scans.
constexpr double kBusy = 0.25;
constexpr double kLeastLead = 0.03;
constexpr Spread kSlipReach = {2.3, 0.7};

bool Contradicts(const match::Agreement& agreement, double tolerated) {
  // People can stand in free space, or leave it, but only a crowd does both at once.
  const double both_ways = agreement.Share(std::min(agreement.intruding, agreement.seen_through));
  return agreement.conflicts() > 0.7 * agreement.matched &&
         both_ways > std::max({0.03, 0.7 * tolerated, 0.3 * agreement.Share(agreement.matched)});
}

bool Convinces(const match::Candidate& candidate, double tolerated) {
  const match::Agreement& agreement = candidate.agreement;
  return agreement.matched > 25 && agreement.Share(agreement.matched) > 0.5 &&
         agreement.ConflictShare() <= std::min(tolerated, kMostConflicts) &&
         match::IsFirm(candidate.fit.information);
}

}  // namespace

Tracker::Tracker(PoseGraph& graph, const SourceError& declared, const Belief& start)
    : graph_(graph), source_(graph.AddSource(declared)), start_(start) {}

Tracker::Located Tracker::Locate(const match::Outline& outline, const Pose& predicted,
                                 const Matrix3& covariance) {
  if (!submap_) {
    members_ = graph_.TightAround(*keyframe_, kSurroundingKeys);
    submap_ = graph_.Merged(members_);
  }
  const match::Outline& target = *submap_;
  if (std::min(outline.surfels().size(), target.surfels().size()) < kLeastSurfelsToTrack) {
    return {Outcome::kUnmatched, {{predicted}}};
  }
  const match::Expectation expected{{predicted, covariance.inverse()}, tolerated()};
  const Spread spread = SpreadOf(covariance);
  const match::Window window{predicted, std::min(3.5 * spread.position, 4.5), 3.5 * spread.yaw};
  std::vector<match::Candidate> candidates = {
      match::TryPose(target, outline, predicted, expected, 0.2)};
  const double as_predicted = candidates[0].score;
  if (window.position > kFitReach.position || window.yaw > kFitReach.yaw) {
    std::ranges::copy(match::SearchWindow(target, outline, window, expected),
                      std::back_inserter(candidates));
  }
  double lead = match::RankCandidates(candidates);

  // Beyond the prior's reach, only a convincing match counts.
  const auto look_further = [&](const match::Window& wider, double if_conflicts_exceed) {
    const match::Agreement& so_far = candidates[0].agreement;
    if (so_far.ConflictShare() <= if_conflicts_exceed && so_far.Share(so_far.matched) > 0.05)
      return;
    for (const match::Candidate& candidate :
         match::SearchWindow(target, outline, wider, expected)) {
      if (Convinces(candidate, expected.tolerated + 0.015) &&
          Within(candidate.fit.pose, wider.centre, 1.5 * wider.position, wider.yaw + 0.1)) {
        candidates.push_back(candidate);
      }
    }
    lead = match::RankCandidates(candidates);
  };
  look_further({predicted, kSlipReach.position, kSlipReach.yaw}, expected.tolerated);
  // The report may have jumped while the robot drove on, or the robot was turned by hand. Anything
  // wilder is a break, and is searched for in the whole map, where its likenesses show.
  look_further({offset_, 1.5, 0.9}, expected.tolerated + 0.1);
  look_further({offset_, 0.5, std::numbers::pi}, expected.tolerated + 0.1);

  const match::Candidate& best = candidates[0];
  const match::Agreement& agreement = best.agreement;
  usual_conflicts_ +=
      0.05 * (std::min(agreement.ConflictShare(), 2 * expected.tolerated) - usual_conflicts_);
  const match::Candidate reported{{predicted}};
  // Where conflicts are the rule, as in a crowd or over uneven ground, they prove nothing.
  const Outcome if_in_conflict =
      expected.tolerated < kBusy ? Outcome::kContradicted : Outcome::kUnmatched;
  const bool as_reported =
      Within(best.fit.pose, predicted, window.position + 0.1, window.yaw + 0.05);
  const bool confirms =
      as_reported && agreement.matched > 50 && match::IsFirm(best.fit.information);
  if (Contradicts(agreement, expected.tolerated) && !confirms) return {if_in_conflict, reported};
  if (agreement.matched < kLeastSurfelsToTrack || agreement.Share(agreement.matched) < 0.15) {
    return {Outcome::kUnmatched, reported};
  }
  if (as_reported) {
    return lead > kLeastLead ? Located{Outcome::kMatched, best}
                             : Located{Outcome::kUnmatched, reported};
  }
  // The report is wrong, so the scans alone must be clear.
  if (agreement.ConflictShare() > expected.tolerated + 0.03) return {if_in_conflict, reported};
  if (!Convinces(best, expected.tolerated + 0.03)) return {Outcome::kUnmatched, reported};
  if (lead > kLeastLead) return {Outcome::kOverruled, best};
  if (as_predicted > best.score - 0.1) return {Outcome::kUnmatched, reported};
  return {Outcome::kContradicted, best};
}

Tracker::Located Tracker::Advance(const match::Outline& outline, const Reported& last,
                                  const Reported& reported) {
  const ErrorModel& model = graph_.model(source_);
  const Pose step = model.Step(last, reported);
  const Pose predicted = Compose(offset_, step);
  Matrix3 covariance = Turned(model.StepCovariance(last, reported), offset_.yaw);
  if (model.kind == PoseErrorKind::kUnknown) {
    covariance += FromDeviations(kUnknownStep.position, kUnknownStep.yaw);
  }
  // Real steps err with heavier tails than their spread says.
  covariance += FromDeviations(0.03, 0.015);
  Located located = Locate(outline, predicted, covariance);
  if (scans_to_catch_up_ > 0) {
    // Odometry that has stalled makes up for it in one step.
    --scans_to_catch_up_;
    unmended_ = Compose(unmended_, step);
    if (located.outcome != Outcome::kMatched && located.outcome != Outcome::kOverruled) {
      const Located caught_up = Locate(outline, unmended_, 4 * covariance);
      if (caught_up.outcome == Outcome::kMatched) located = {Outcome::kOverruled, caught_up.best};
    }
  } else if (located.outcome == Outcome::kOverruled) {
    scans_to_catch_up_ = kLongestStall;
    unmended_ = predicted;
  }
  return located;
}

TrackedScan Tracker::Follow(const Scan& scan) {
  const Reported reported{scan.pose, ToMatrix(scan.covariance)};
  const Reported last = std::exchange(last_, reported);
  const bool pinned = graph_.sources()[source_].declared.kind == PoseErrorKind::kPinned;
  Keyframe keyframe{match::Outline(scan), reported, source_, keyframe_, pinned};
  if (!keyframe_) {
    keyframe.start = start_;
    return AddKeyframe(std::move(keyframe), pinned ? scan.pose : start_.pose);
  }
  const auto is_near_keyframe = [](const Pose& offset) {
    return Within(offset, {}, kKeySpacing.position, kKeySpacing.yaw);
  };
  if (pinned) {
    const Pose offset = Between(graph_.pose(*keyframe_), scan.pose);
    return is_near_keyframe(offset) ? TrackedScan{*keyframe_, offset}
                                    : AddKeyframe(std::move(keyframe), scan.pose);
  }

  const ErrorModel& model = graph_.model(source_);
  const auto [outcome, best] = Advance(keyframe.outline, last, reported);
  const bool matched = outcome == Outcome::kMatched || outcome == Outcome::kOverruled;
  if (outcome == Outcome::kOverruled) overruled_ = true;
  const double stride = model.bounded() ? kBoundedStride : kStride;
  const bool is_stride = !Within(offset_, best.fit.pose, stride, stride);
  offset_ = best.fit.pose;

  const bool is_blank = keyframe.outline.surfels().size() < kLeastSurfelsToTrack;
  const bool shows_news = !matched || best.agreement.Share(best.agreement.matched) < 0.5;
  if (is_near_keyframe(offset_) && !is_stride && (is_blank || !shows_news)) {
    const Matrix3& seen = best.fit.information;
    const Matrix3 by_reports =
        model.StepCovariance(graph_.keyframe(*keyframe_).reported, reported).inverse();
    return {*keyframe_, offset_, (seen + by_reports).inverse(), match::IsFirm(seen)};
  }
  keyframe.after_break = outcome == Outcome::kContradicted;
  if (std::exchange(overruled_, false) || keyframe.after_break) keyframe.mended_step = offset_;
  const size_t previous = *keyframe_;
  TrackedScan tracked = AddKeyframe(std::move(keyframe), Compose(graph_.pose(previous), offset_));
  if (matched) LinkToSubmap(tracked.keyframe);
  return tracked;
}

TrackedScan Tracker::AddKeyframe(Keyframe keyframe, const Pose& pose) {
  keyframe_ = graph_.AddKeyframe(std::move(keyframe), pose);
  unmended_ = Between(offset_, unmended_);
  offset_ = {};
  submap_.reset();
  return {.keyframe = *keyframe_, .is_keyframe = true};
}

void Tracker::LinkToSubmap(size_t keyframe) {
  constexpr size_t kLinks = 4;
  std::vector<size_t> partners = {members_[0]};
  for (const PlaceIndex::Sharer& sharer : graph_.places().Sharing(keyframe)) {
    if (partners.size() == kLinks) break;
    if (std::find(members_.begin() + 1, members_.end(), sharer.keyframe) != members_.end()) {
      partners.push_back(sharer.keyframe);
    }
  }
  LinkKeyframes(graph_, keyframe, partners, match::kFinestTolerance);
  // What settles it may be a small thing, which only the others have seen.
  if (!match::IsFirm(graph_.MatchedInformation(keyframe)))
    LinkKeyframes(graph_, keyframe, members_, match::kFinestTolerance);
}

}  // namespace warpmap::align
