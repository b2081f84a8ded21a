#include "server/align/loop_closer.h"

#include <algorithm>
#include <numbers>

#include "server/align/refinement.h"

namespace warpmap::align {
namespace {

double WindowFor(const Spread& spread) {
  return std::min(kLoop.window_deviations * spread.position, kLoop.widest_window);
}

Point FocusOf(const PoseGraph& graph, size_t keyframe) {
  return Transform(graph.pose(keyframe), graph.keyframe(keyframe).focus);
}

}  // namespace

std::vector<LoopCloser::Proposal> LoopCloser::ProposeNearBy(size_t keyframe) const {
  const double radius =
      WindowFor(SpreadOf(2 * graph_.keyframe(keyframe).drift)) + kLoop.view_radius;
  std::vector<size_t> near = graph_.Near(keyframe, radius);
  const std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(keyframe);
  absl::flat_hash_map<size_t, double> shares;
  for (const auto& [other, share] : sharers) {
    if (share < kLoop.least_shared) break;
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
    // In a window that is smaller than the doubt, a look-alike would have no rival.
    if (spread.position <= kGraph.tight ||
        kLoop.window_deviations * spread.position > kLoop.widest_window)
      continue;
    const Pose step = graph_.Step(earlier, keyframe);
    const match::Window window{step, WindowFor(spread),
                               kLoop.window_deviations * spread.yaw + kLoop.least_window_yaw};
    const double apart = Distance(FocusOf(graph_, keyframe), FocusOf(graph_, earlier));
    const double share = shares.contains(earlier) ? shares[earlier] : 0;
    if (share == 0 && (window.position < kLoop.least_unshared_window ||
                       apart > window.position + kLoop.view_radius))
      continue;
    const Belief prior{step,
                       FromDeviations(kLoop.prior_strength / spread.position,
                                      kLoop.prior_strength / (spread.yaw + kLoop.least_prior_yaw))};
    ranked.emplace_back(apart + std::abs(step.yaw) - kLoop.shared_view_bonus * share,
                        Proposal{earlier, window, prior});
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<double, Proposal>::first);

  std::vector<Proposal> proposals;
  for (const auto& [rank, proposal] : ranked) {
    const bool is_wide = match::IsWide(proposal.window);
    const Point focus = FocusOf(graph_, proposal.earlier);
    const auto covers = [&](const Proposal& other) {
      return Distance(focus, FocusOf(graph_, other.earlier)) < kLoop.view_radius &&
             (!is_wide || match::IsWide(other.window));
    };
    if (!proposals.empty() && (!is_wide || std::ranges::any_of(proposals, covers))) continue;
    // Wide searches are dear, and the next keyframe sees much the same. A robot that stays parked
    // after its start has no next one.
    if (is_wide && keyframes_seen_ > 1 && keyframes_seen_ % kLoop.wide_search_interval != 0)
      continue;
    proposals.push_back(proposal);
    if (proposals.size() == kLoop.most_proposals) break;
  }
  return proposals;
}

std::optional<LoopCloser::Closure> LoopCloser::Search(size_t keyframe,
                                                      std::span<const Proposal> proposals) const {
  if (proposals.empty()) return std::nullopt;
  const bool lost = graph_.IsLost(keyframe);
  const match::Outline moving = graph_.Merged(
      graph_.TightAround(keyframe, lost ? kLoop.lost_keyframes : kLoop.moving_keyframes));
  struct Found {
    Closure closure;
    double score;
    bool is_clear;
  };
  std::vector<Found> found;
  for (const Proposal& proposal : proposals) {
    const match::Outline submap = graph_.Merged(graph_.TightAround(
        proposal.earlier, lost ? kLoop.lost_submap_keyframes : kLoop.submap_keyframes));
    const match::Expectation expected{proposal.prior, tolerated_};
    std::vector<match::Candidate> candidates =
        match::SearchWindow(submap, moving, proposal.window, expected);
    if (candidates.empty()) continue;
    const double lead = match::RankCandidates(candidates);
    const match::Candidate& best = candidates[0];
    const bool is_inside =
        Within(best.fit.pose, proposal.window.centre,
               kLoop.window_factor * proposal.window.position + kLoop.window_slack.position,
               kLoop.window_factor * proposal.window.yaw + kLoop.window_slack.yaw);
    if (!match::IsLoopClosure(best, proposal.window) || !is_inside) continue;
    const bool joins = (lost || graph_.IsLost(proposal.earlier)) &&
                       graph_.PieceOf(proposal.earlier) != graph_.PieceOf(keyframe);
    if (joins && !match::IsJoin(best, expected)) continue;
    const bool is_clear = match::LeadsClearly(best, lead, proposal.window);
    found.push_back({{proposal.earlier, keyframe, best.fit}, best.score, is_clear});
  }
  if (found.empty()) return std::nullopt;

  const Found& best = *std::ranges::max_element(found, {}, &Found::score);
  const auto place = [&](const Closure& c) {
    return Compose(graph_.pose(c.earlier), c.belief.pose);
  };
  const auto is_elsewhere = [&](const Found& other) {
    return match::IsRival(other.score, best.score) &&
           !Within(place(other.closure), place(best.closure), kLoop.same_place);
  };
  if (!best.is_clear || std::ranges::any_of(found, is_elsewhere)) return std::nullopt;
  return best.closure;
}

/// A large correction waits for another keyframe to ask for the same.
bool LoopCloser::IsConfirmed(const Closure& closure) {
  if (Within(closure.belief.pose, graph_.Step(closure.earlier, closure.keyframe),
             kLoop.unconfirmed_correction))
    return true;
  const std::optional<Closure> previous = std::exchange(unconfirmed_, closure);
  if (!previous) return false;
  const Pose expected = Compose(Compose(graph_.pose(previous->earlier), previous->belief.pose),
                                graph_.Step(previous->keyframe, closure.keyframe));
  return Within(expected, Compose(graph_.pose(closure.earlier), closure.belief.pose),
                kLoop.same_correction);
}

void LoopCloser::Close(const Closure& closure) {
  // The correction spreads over the loop, and over what is as near as the loop is long. A
  // piece that is joined to another moves as a whole.

  std::vector<size_t> loop;
  double extent = std::numeric_limits<double>::infinity();
  const bool joins = graph_.PieceOf(closure.earlier) != graph_.PieceOf(closure.keyframe);
  const bool moves = !Within(closure.belief.pose, graph_.Step(closure.earlier, closure.keyframe),
                             kLoop.negligible_correction);
  if (moves) {
    graph_.Walk(closure.keyframe, [&](const PoseGraph::Reached& reached) {
      if (reached.keyframe == closure.earlier && !joins)
        extent = kLoop.loop_extent * reached.spread.position;
      loop.push_back(reached.keyframe);
      return reached.spread.position <= extent;
    });
  }
  graph_.SetLink(closure.earlier, closure.keyframe, closure.belief);
  graph_.Join(closure.earlier, closure.keyframe);
  graph_.Solve(loop, kLoop.closing_steps);
  unconfirmed_.reset();
}

void LoopCloser::LinkToTightSharers(size_t keyframe) {
  std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(keyframe);
  std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
    return sharer.share < kLoop.least_shared ||
           graph_.FindLink(sharer.keyframe, keyframe) != nullptr;
  });
  std::vector<size_t> partners = ChoosePartners(sharers, 2 * kLoop.tight_links);
  const std::vector<Spread> spreads = graph_.SpreadsTo(keyframe, partners);
  std::vector<size_t> tight;
  for (size_t i = 0; i < partners.size() && tight.size() < kLoop.tight_links; ++i) {
    if (spreads[i].position <= kGraph.tight) tight.push_back(partners[i]);
  }
  LinkKeyframes(graph_, keyframe, tight, kLoop.tight_tolerance);
  for (const size_t other : tight) {
    if (graph_.FindLink(other, keyframe) != nullptr && !graph_.IsLost(other) &&
        !graph_.IsLost(keyframe))
      graph_.Join(other, keyframe);
  }
}

void LoopCloser::Revisit(size_t keyframe) {
  tolerated_ = kLoop.revisit_tolerated;
  CloseAndLink(keyframe);
}

void LoopCloser::CloseAndLink(size_t keyframe) {
  ++keyframes_seen_;
  const std::optional<Closure> closure = Search(keyframe, ProposeNearBy(keyframe));
  if (closure &&
      graph_.SurpriseOf(closure->earlier, keyframe, closure->belief) < kLoop.most_surprise &&
      IsConfirmed(*closure))
    Close(*closure);
  LinkToTightSharers(keyframe);
}

void LoopCloser::Settle(size_t keyframe, double tolerated) {
  tolerated_ = kLoop.tolerated_factor * tolerated;
  CloseAndLink(keyframe);
  const std::span<const size_t> own = graph_.sources()[graph_.keyframe(keyframe).source].keyframes;
  graph_.Solve(own.last(std::min(own.size(), kLoop.locally_solved_keyframes)), kLoop.local_steps);
}

}  // namespace warpmap::align
