#include "server/align/loop_closer.h"

#include <algorithm>
#include <numbers>

#include "server/align/refinement.h"

namespace warpmap::align {
namespace {

constexpr double kWidestWindow = 9;
/// Within this, a match can hardly be another place that looks alike.
constexpr double kNarrowWindow = 1.5;
/// How far apart two keyframes' foci can be while they still share a view.
constexpr double kViewRadius = 3;
constexpr double kLostRadius = 40;
constexpr size_t kAnchorKeys = 16;
/// A lost robot has no prior to help it, and shows more of what it has seen.
constexpr size_t kLostKeys = 20;
constexpr size_t kMovingKeys = 8;
constexpr size_t kLocallySolvedKeys = 12;

double WindowFor(const Spread& spread) { return std::min(4 * spread.position, kWidestWindow); }

Point FocusOf(const PoseGraph& graph, size_t keyframe) {
  return Transform(graph.pose(keyframe), graph.keyframe(keyframe).focus);
}

bool IsCredible(const match::Candidate& candidate, bool is_wide) {
  const match::Agreement& a = candidate.agreement;
  if (!is_wide)
    return a.matched > 20 && a.Share(a.matched) > 0.2 && a.conflicts() < 0.3 * a.matched;
  return a.matched > 50 && a.Share(a.matched) > 0.35 && a.conflicts() < 0.2 * a.matched &&
         match::IsFirm(candidate.fit.information);
}

/// For joining what a break has parted: buildings repeat themselves, so a likeness is not enough.
bool IsBeyondDoubt(const match::Candidate& candidate, const Belief& prior, double tolerated) {
  const match::Agreement& a = candidate.agreement;
  if (!match::IsFirm(candidate.fit.information)) return false;
  if (prior.information.isZero(0))
    return a.ConflictShare() < std::min(0.03 + 0.7 * tolerated, 0.12) && a.Share(a.matched) > 0.6;
  const bool as_reported = Within(candidate.fit.pose, prior.pose, 0.25, 0.06);
  return a.Share(a.matched) > 0.4 &&
         a.ConflictShare() < (as_reported ? tolerated + 0.05 : 0.7 * tolerated);
}

}  // namespace

std::vector<LoopCloser::Proposal> LoopCloser::ProposeNearBy(size_t keyframe) const {
  const double radius = WindowFor(SpreadOf(2 * graph_.keyframe(keyframe).drift)) + kViewRadius;
  std::vector<size_t> near = graph_.places().Near(graph_.pose(keyframe), radius);
  const std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(keyframe);
  absl::flat_hash_map<size_t, double> shares;
  for (const auto& [other, share] : sharers) {
    if (share < 0.2) break;
    shares[other] = share;
    near.push_back(other);
  }
  std::ranges::sort(near);
  near.erase(std::unique(near.begin(), near.end()), near.end());
  std::erase_if(near, [&](size_t k) {
    return k == keyframe || graph_.keyframe(k).outline.surfels().empty();
  });
  const std::vector<Spread> spreads = graph_.SpreadsTo(keyframe, near);

  std::vector<std::pair<double, Proposal>> ranked;
  for (size_t i = 0; i < near.size(); ++i) {
    const size_t earlier = near[i];
    const Spread& spread = spreads[i];
    if (spread.position <= kTight) continue;
    const Pose step = graph_.Step(earlier, keyframe);
    const match::Window window{step, WindowFor(spread), 4 * spread.yaw + 0.02};
    const double apart = Distance(FocusOf(graph_, keyframe), FocusOf(graph_, earlier));
    const double share = shares.contains(earlier) ? shares[earlier] : 0;
    if (share == 0 && (window.position < 1 || apart > window.position + kViewRadius)) continue;
    const Belief prior{step, FromDeviations(0.5 / spread.position, 0.5 / (spread.yaw + 0.005))};
    ranked.emplace_back(apart + std::abs(step.yaw) - 6 * share, Proposal{earlier, window, prior});
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<double, Proposal>::first);

  std::vector<Proposal> proposals;
  for (const auto& [rank, proposal] : ranked) {
    const bool is_wide = proposal.window.position > kNarrowWindow;
    const Point focus = FocusOf(graph_, proposal.earlier);
    const auto covers = [&](const Proposal& other) {
      return Distance(focus, FocusOf(graph_, other.earlier)) < kViewRadius &&
             (!is_wide || other.window.position > kNarrowWindow);
    };
    if (!proposals.empty() && (!is_wide || std::ranges::any_of(proposals, covers))) continue;
    // Wide searches are dear, and the next keyframe sees much the same.
    if (is_wide && keyframes_seen_ % 2 != 0) continue;
    proposals.push_back(proposal);
    if (proposals.size() == 4) break;
  }
  return proposals;
}

std::vector<LoopCloser::Proposal> LoopCloser::ProposeAnywhere(size_t keyframe) const {
  std::vector<Proposal> proposals;
  for (const size_t earlier : graph_.places().Near(graph_.pose(keyframe), kLostRadius)) {
    const auto covers = [&](const Proposal& proposal) {
      return Distance(FocusOf(graph_, earlier), FocusOf(graph_, proposal.earlier)) < kViewRadius;
    };
    if (graph_.IsLost(earlier) || std::ranges::any_of(proposals, covers)) continue;
    const Point focus = graph_.keyframe(earlier).focus;
    proposals.push_back({earlier, {{focus.x, focus.y, 0}, 4.5, std::numbers::pi}, {}});
  }
  return proposals;
}

std::optional<LoopCloser::Closure> LoopCloser::Search(size_t keyframe,
                                                      std::span<const Proposal> proposals) const {
  if (proposals.empty()) return std::nullopt;
  const bool lost = graph_.IsLost(keyframe);
  const match::Outline moving =
      graph_.Merged(graph_.TightAround(keyframe, lost ? kLostKeys : kMovingKeys));
  struct Found {
    Closure closure;
    double score;
    bool is_clear;
  };
  std::vector<Found> found;
  for (const Proposal& proposal : proposals) {
    const match::Outline submap =
        graph_.Merged(graph_.TightAround(proposal.earlier, lost ? 2 * kLostKeys : kAnchorKeys));
    std::vector<match::Candidate> candidates =
        match::SearchWindow(submap, moving, proposal.window, {proposal.prior, tolerated_});
    if (candidates.empty()) continue;
    const double ahead = match::RankCandidates(candidates);
    const match::Candidate& best = candidates[0];
    const bool is_wide = proposal.window.position > kNarrowWindow;
    const bool is_inside =
        Within(best.fit.pose, proposal.window.centre, 1.2 * proposal.window.position + 0.1,
               1.2 * proposal.window.yaw + 0.02);
    if (!IsCredible(best, is_wide) || !is_inside) continue;
    const bool joins = (lost || graph_.IsLost(proposal.earlier)) &&
                       graph_.PieceOf(proposal.earlier) != graph_.PieceOf(keyframe);
    if (joins && !IsBeyondDoubt(best, proposal.prior, tolerated_)) continue;
    const bool is_clear = ahead > (is_wide ? 0.25 : 0.1) * std::max(best.score, 0.3);
    found.push_back({{proposal.earlier, keyframe, best.fit}, best.score, is_clear});
  }
  if (found.empty()) return std::nullopt;

  const Found& best = *std::ranges::max_element(found, {}, &Found::score);
  const auto place = [&](const Closure& c) {
    return Compose(graph_.pose(c.earlier), c.belief.pose);
  };
  const auto is_elsewhere = [&](const Found& other) {
    return other.score > 0.75 * best.score &&
           !Within(place(other.closure), place(best.closure), kNarrowWindow, 0.5);
  };
  if (!best.is_clear || std::ranges::any_of(found, is_elsewhere)) return std::nullopt;
  return best.closure;
}

/// A large correction waits for another keyframe to ask for the same.
bool LoopCloser::IsConfirmed(const Closure& closure) {
  if (Within(closure.belief.pose, graph_.Step(closure.earlier, closure.keyframe), 0.75, 0.15))
    return true;
  const std::optional<Closure> previous = std::exchange(unconfirmed_, closure);
  if (!previous) return false;
  const Pose expected = Compose(Compose(graph_.pose(previous->earlier), previous->belief.pose),
                                graph_.Step(previous->keyframe, closure.keyframe));
  return Within(expected, Compose(graph_.pose(closure.earlier), closure.belief.pose), 0.4, 0.08);
}

void LoopCloser::Close(const Closure& closure) {
  // The correction spreads over the loop, and over what is as near as the loop is long. A
  // piece that is joined to another moves as a whole.
  std::vector<size_t> loop;
  double extent = std::numeric_limits<double>::infinity();
  const bool joins = graph_.PieceOf(closure.earlier) != graph_.PieceOf(closure.keyframe);
  const bool moves =
      !Within(closure.belief.pose, graph_.Step(closure.earlier, closure.keyframe), 0.04, 0.01);
  if (moves) {
    graph_.Walk(closure.keyframe, [&](const PoseGraph::Reached& reached) {
      if (reached.keyframe == closure.earlier && !joins) extent = 1.2 * reached.spread.position;
      loop.push_back(reached.keyframe);
      return reached.spread.position <= extent;
    });
  }
  graph_.SetLink(closure.earlier, closure.keyframe, closure.belief);
  graph_.Join(closure.earlier, closure.keyframe);
  graph_.Solve(loop, 12);
  unconfirmed_.reset();
}

void LoopCloser::LinkToTightSharers(size_t keyframe) {
  constexpr size_t kLinks = 2;
  std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(keyframe);
  std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
    return sharer.share < 0.2 || graph_.FindLink(sharer.keyframe, keyframe) != nullptr;
  });
  std::vector<size_t> partners = ChoosePartners(sharers, 2 * kLinks);
  const std::vector<Spread> spreads = graph_.SpreadsTo(keyframe, partners);
  std::vector<size_t> tight;
  for (size_t i = 0; i < partners.size() && tight.size() < kLinks; ++i) {
    if (spreads[i].position <= kTight) tight.push_back(partners[i]);
  }
  LinkKeyframes(graph_, keyframe, tight, 0.15);
}

void LoopCloser::Recover(std::span<const size_t> keyframes) {
  constexpr size_t kMostTries = 12;
  for (const size_t keyframe : EvenlySpaced(keyframes, kMostTries)) {
    if (!graph_.IsLost(keyframe)) continue;
    const std::optional<Closure> closure = Search(keyframe, ProposeAnywhere(keyframe));
    if (closure && IsConfirmed(*closure)) Close(*closure);
  }
}

void LoopCloser::Settle(size_t keyframe, double tolerated) {
  // Between visits, and over several scans, more has changed than from one scan to the next.
  tolerated_ = 1.5 * tolerated;
  ++keyframes_seen_;
  keyframes_lost_ = graph_.IsLost(keyframe) ? keyframes_lost_ + 1 : 0;
  if (keyframes_lost_ == 0) next_wide_search_ = kLostKeys;

  std::optional<Closure> closure = Search(keyframe, ProposeNearBy(keyframe));
  if (!closure && keyframes_lost_ >= next_wide_search_) {
    closure = Search(keyframe, ProposeAnywhere(keyframe));
    next_wide_search_ =
        keyframes_lost_ + (closure ? kLostKeys / 2 : std::min<size_t>(2 + keyframes_lost_ / 2, 50));
  }
  if (closure && IsConfirmed(*closure)) Close(*closure);
  LinkToTightSharers(keyframe);

  const std::span<const size_t> own = graph_.sources()[graph_.keyframe(keyframe).source].keyframes;
  graph_.Solve(own.last(std::min(own.size(), kLocallySolvedKeys)), 3);
}

}  // namespace warpmap::align
