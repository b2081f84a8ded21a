#include "server/align/tracker.h"

#include <algorithm>
#include <numbers>

#include "server/align/refinement.h"

namespace warpmap::align {
namespace {

constexpr Spread kKeySpacing = {0.4, 0.35};
constexpr size_t kSurroundingKeys = 12;
constexpr size_t kLeastSurfelsToTrack = 10;
/// Until its errors are known, a source is searched for as if its steps erred by this much.
constexpr Spread kUnknownStep = {0.3, 0.08};
/// A fit from the predicted pose finds what lies within this, with no search.
constexpr Spread kFitReach = {0.3, 0.1};
constexpr double kLeastLead = 0.03;
constexpr Spread kSlipReach = {2.3, 0.7};

bool Contradicts(const Agreement& agreement) {
  // People can stand in free space, or leave it, but seldom both at once.
  const double both_ways = agreement.Share(std::min(agreement.intruding, agreement.seen_through));
  return agreement.Share(agreement.matched) < 0.3 &&
         both_ways > std::max(0.03, 0.5 * agreement.Share(agreement.matched));
}

bool Convinces(const Candidate& candidate) {
  const Agreement& agreement = candidate.agreement;
  return agreement.matched > 25 && agreement.Share(agreement.matched) > 0.5 &&
         agreement.conflicts() < 0.12 * agreement.matched && IsFirm(candidate.fit.information);
}

}  // namespace

Tracker::Tracker(KeyGraph& graph, const SourceError& told, const Belief& start)
    : graph_(graph), source_(graph.AddSource(told)), start_(start) {}

Tracker::Located Tracker::Locate(const Outline& outline, const Pose& predicted,
                                 const Matrix3& covariance) {
  if (!surroundings_) {
    members_ = graph_.TightAround(*key_, kSurroundingKeys);
    surroundings_ = graph_.Merged(members_);
  }
  const Outline& target = *surroundings_;
  if (std::min(outline.surfels().size(), target.surfels().size()) < kLeastSurfelsToTrack) {
    return {Outcome::kUnmatched, {{predicted}}};
  }
  const Belief prior{predicted, covariance.inverse()};
  const Spread spread = SpreadOf(covariance);
  const Window window{predicted, std::min(3.5 * spread.position, 4.5), 3.5 * spread.yaw};
  std::vector<Candidate> candidates = {TryPose(target, outline, predicted, prior, 0.2)};
  const double as_predicted = candidates[0].score;
  if (window.position > kFitReach.position || window.yaw > kFitReach.yaw) {
    std::ranges::copy(SearchWindow(target, outline, window, prior), std::back_inserter(candidates));
  }
  double lead = RankCandidates(candidates);

  // Beyond the prior's reach, only a convincing match counts.
  const auto look_further = [&](const Window& wider) {
    for (const Candidate& candidate : SearchWindow(target, outline, wider, prior)) {
      if (Convinces(candidate)) candidates.push_back(candidate);
    }
    lead = RankCandidates(candidates);
  };
  const Agreement first = candidates[0].agreement;
  const Agreement& last = last_agreement_;
  const auto is_adrift = [](const Agreement& now) {
    return now.conflicts() > now.matched || now.Share(now.matched) < 0.05;
  };
  if (first.Share(first.conflicts()) > last.Share(last.conflicts()) + 0.06 || is_adrift(first)) {
    look_further({predicted, kSlipReach.position, kSlipReach.yaw});
    // The report may have jumped while the robot did not, or the robot was turned by hand.
    if (is_adrift(candidates[0].agreement)) look_further({offset_, 1.5, std::numbers::pi});
  }

  const Candidate& best = candidates[0];
  last_agreement_ = best.agreement;
  if (Contradicts(best.agreement)) return {Outcome::kContradicted, {{predicted}}};
  const bool fits = best.agreement.matched >= kLeastSurfelsToTrack &&
                    best.agreement.Share(best.agreement.matched) > 0.15;
  if (fits && lead > kLeastLead) return {Outcome::kMatched, best};
  // Among several good places, the report may choose only if it is one of them.
  if (fits &&
      !Within(best.fit.pose, predicted, window.position + kFitReach.position,
              window.yaw + kFitReach.yaw) &&
      as_predicted < best.score - 0.1) {
    return {Outcome::kContradicted, best};
  }
  return {Outcome::kUnmatched, {{predicted}}};
}

Foothold Tracker::Follow(const Scan& scan) {
  const Reported reported{scan.pose, ToMatrix(scan.covariance)};
  const Reported last = std::exchange(last_, reported);
  const bool pinned = graph_.sources()[source_].told.kind == PoseErrorKind::kPinned;
  Key key{Outline(scan), reported, source_, key_, pinned};
  if (!key_) {
    key.start = start_;
    return AddKey(std::move(key), pinned ? scan.pose : start_.pose);
  }
  const auto is_near_key = [](const Pose& offset) {
    return Within(offset, {}, kKeySpacing.position, kKeySpacing.yaw);
  };
  if (pinned) {
    const Pose offset = Between(graph_.pose(*key_), scan.pose);
    return is_near_key(offset) ? Foothold{*key_, offset} : AddKey(std::move(key), scan.pose);
  }

  const ErrorModel& model = graph_.model(source_);
  const Pose predicted = Compose(offset_, model.Step(last, reported));
  Matrix3 covariance = Turned(model.StepCovariance(last, reported), offset_.yaw);
  if (model.kind == PoseErrorKind::kUnknown) {
    covariance += FromDeviations(kUnknownStep.position, kUnknownStep.yaw);
  }
  // Real steps err with heavier tails than their spread says.
  covariance += FromDeviations(0.03, 0.015);
  const auto [outcome, best] = Locate(key.outline, predicted, covariance);
  const bool matched = outcome == Outcome::kMatched;
  offset_ = best.fit.pose;

  const bool is_blank = key.outline.surfels().size() < kLeastSurfelsToTrack;
  const bool shows_news = !matched || best.agreement.Share(best.agreement.matched) < 0.5;
  if (is_near_key(offset_) && (is_blank || !shows_news)) {
    const Matrix3& seen = best.fit.information;
    const Matrix3 told = model.StepCovariance(graph_.key(*key_).reported, reported).inverse();
    return {*key_, offset_, (seen + told).inverse(), IsFirm(seen)};
  }
  key.after_break = outcome == Outcome::kContradicted;
  const size_t previous = *key_;
  const Foothold foothold = AddKey(std::move(key), Compose(graph_.pose(previous), offset_));
  if (matched) LinkToSurroundings(foothold.key);
  return foothold;
}

Foothold Tracker::AddKey(Key key, const Pose& pose) {
  key_ = graph_.AddKey(std::move(key), pose);
  offset_ = {};
  Refresh();
  return {.key = *key_, .is_key = true};
}

void Tracker::LinkToSurroundings(size_t key) {
  constexpr size_t kLinks = 4;
  std::vector<size_t> partners = {members_[0]};
  for (const PlaceIndex::Sharer& sharer : graph_.places().Sharing(key)) {
    if (partners.size() == kLinks) break;
    if (std::find(members_.begin() + 1, members_.end(), sharer.key) != members_.end()) {
      partners.push_back(sharer.key);
    }
  }
  LinkKeys(graph_, key, partners, kFinestTolerance);
}

}  // namespace warpmap::align
