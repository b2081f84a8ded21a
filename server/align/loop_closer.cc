#include "server/align/loop_closer.h"

#include <algorithm>
#include <numbers>

#include "server/align/evenly_spaced.h"
#include "server/align/refinement.h"

namespace warpmap::align {
namespace {

constexpr double kWidestWindow = 9;
/// Within this, a match can hardly be another place that looks alike.
constexpr double kNarrowWindow = 1.5;
/// How far apart two keys' foci can be while they still share a view.
constexpr double kViewRadius = 3;
constexpr double kLostRadius = 40;
constexpr size_t kAnchorKeys = 16;
/// A lost robot has no prior to help it, and shows more of what it has seen.
constexpr size_t kLostKeys = 20;
constexpr size_t kMovingKeys = 8;
constexpr size_t kLocallySolvedKeys = 12;

double WindowFor(const Spread& spread) { return std::min(4 * spread.position, kWidestWindow); }

Point FocusOf(const KeyGraph& graph, size_t key) {
  return Transform(graph.pose(key), graph.key(key).focus);
}

bool IsCredible(const Candidate& candidate, bool is_wide) {
  const Agreement& a = candidate.agreement;
  if (!is_wide)
    return a.matched > 20 && a.Share(a.matched) > 0.2 && a.conflicts() < 0.3 * a.matched;
  return a.matched > 50 && a.Share(a.matched) > 0.35 && a.conflicts() < 0.2 * a.matched &&
         IsFirm(candidate.fit.information);
}

/// For joining what a break has parted: buildings repeat themselves, so a likeness is not enough.
bool IsBeyondDoubt(const Candidate& candidate, const Belief& prior, double tolerated) {
  const Agreement& a = candidate.agreement;
  if (!IsFirm(candidate.fit.information)) return false;
  if (prior.information.isZero(0))
    return a.ConflictShare() < std::min(0.03 + 0.7 * tolerated, 0.12) && a.Share(a.matched) > 0.6;
  const bool as_reported = Within(candidate.fit.pose, prior.pose, 0.25, 0.06);
  return a.Share(a.matched) > 0.4 &&
         a.ConflictShare() < (as_reported ? tolerated + 0.05 : 0.7 * tolerated);
}

}  // namespace

std::vector<LoopCloser::Lead> LoopCloser::LeadsNearBy(size_t key) const {
  const double radius = WindowFor(SpreadOf(2 * graph_.key(key).drift)) + kViewRadius;
  std::vector<size_t> near = graph_.places().Near(graph_.pose(key), radius);
  const std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(key);
  absl::flat_hash_map<size_t, double> shares;
  for (const auto& [other, share] : sharers) {
    if (share < 0.2) break;
    shares[other] = share;
    near.push_back(other);
  }
  std::ranges::sort(near);
  near.erase(std::unique(near.begin(), near.end()), near.end());
  std::erase_if(near,
                [&](size_t k) { return k == key || graph_.key(k).outline.surfels().empty(); });
  const std::vector<Spread> spreads = graph_.SpreadsTo(key, near);

  std::vector<std::pair<double, Lead>> ranked;
  for (size_t i = 0; i < near.size(); ++i) {
    const size_t anchor = near[i];
    const Spread& spread = spreads[i];
    if (spread.position <= kTight) continue;
    const Pose step = graph_.Step(anchor, key);
    const Window window{step, WindowFor(spread), 4 * spread.yaw + 0.02};
    const double apart = Distance(FocusOf(graph_, key), FocusOf(graph_, anchor));
    const double share = shares.contains(anchor) ? shares[anchor] : 0;
    if (share == 0 && (window.position < 1 || apart > window.position + kViewRadius)) continue;
    const Belief prior{step, FromDeviations(0.5 / spread.position, 0.5 / (spread.yaw + 0.005))};
    ranked.emplace_back(apart + std::abs(step.yaw) - 6 * share, Lead{anchor, window, prior});
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<double, Lead>::first);

  std::vector<Lead> leads;
  for (const auto& [rank, lead] : ranked) {
    const bool is_wide = lead.window.position > kNarrowWindow;
    const Point focus = FocusOf(graph_, lead.anchor);
    const auto covers = [&](const Lead& other) {
      return Distance(focus, FocusOf(graph_, other.anchor)) < kViewRadius &&
             (!is_wide || other.window.position > kNarrowWindow);
    };
    if (!leads.empty() && (!is_wide || std::ranges::any_of(leads, covers))) continue;
    // Wide searches are dear, and the next key sees much the same.
    if (is_wide && keys_seen_ % 2 != 0) continue;
    leads.push_back(lead);
    if (leads.size() == 4) break;
  }
  return leads;
}

std::vector<LoopCloser::Lead> LoopCloser::LeadsAnywhere(size_t key) const {
  std::vector<Lead> leads;
  for (const size_t anchor : graph_.places().Near(graph_.pose(key), kLostRadius)) {
    const auto covers = [&](const Lead& lead) {
      return Distance(FocusOf(graph_, anchor), FocusOf(graph_, lead.anchor)) < kViewRadius;
    };
    if (graph_.IsLost(anchor) || std::ranges::any_of(leads, covers)) continue;
    const Point focus = graph_.key(anchor).focus;
    leads.push_back({anchor, {{focus.x, focus.y, 0}, 4.5, std::numbers::pi}, {}});
  }
  return leads;
}

std::optional<LoopCloser::Closure> LoopCloser::Search(size_t key,
                                                      std::span<const Lead> leads) const {
  if (leads.empty()) return std::nullopt;
  const bool lost = graph_.IsLost(key);
  const Outline moving = graph_.Merged(graph_.TightAround(key, lost ? kLostKeys : kMovingKeys));
  struct Found {
    Closure closure;
    double score;
    bool is_clear;
  };
  std::vector<Found> found;
  for (const Lead& lead : leads) {
    const Outline target =
        graph_.Merged(graph_.TightAround(lead.anchor, lost ? 2 * kLostKeys : kAnchorKeys));
    std::vector<Candidate> candidates =
        SearchWindow(target, moving, lead.window, {lead.prior, tolerated_});
    if (candidates.empty()) continue;
    const double ahead = RankCandidates(candidates);
    const Candidate& best = candidates[0];
    const bool is_wide = lead.window.position > kNarrowWindow;
    const bool is_inside = Within(best.fit.pose, lead.window.centre,
                                  1.2 * lead.window.position + 0.1, 1.2 * lead.window.yaw + 0.02);
    if (!IsCredible(best, is_wide) || !is_inside) continue;
    const bool joins =
        (lost || graph_.IsLost(lead.anchor)) && graph_.PieceOf(lead.anchor) != graph_.PieceOf(key);
    if (joins && !IsBeyondDoubt(best, lead.prior, tolerated_)) continue;
    const bool is_clear = ahead > (is_wide ? 0.25 : 0.1) * std::max(best.score, 0.3);
    found.push_back({{lead.anchor, key, best.fit}, best.score, is_clear});
  }
  if (found.empty()) return std::nullopt;

  const Found& best = *std::ranges::max_element(found, {}, &Found::score);
  const auto place = [&](const Closure& c) {
    return Compose(graph_.pose(c.anchor), c.belief.pose);
  };
  const auto is_elsewhere = [&](const Found& other) {
    return other.score > 0.75 * best.score &&
           !Within(place(other.closure), place(best.closure), kNarrowWindow, 0.5);
  };
  if (!best.is_clear || std::ranges::any_of(found, is_elsewhere)) return std::nullopt;
  return best.closure;
}

/// A large correction waits for another key to ask for the same.
bool LoopCloser::IsConfirmed(const Closure& closure) {
  if (Within(closure.belief.pose, graph_.Step(closure.anchor, closure.key), 0.75, 0.15))
    return true;
  const std::optional<Closure> earlier = std::exchange(unconfirmed_, closure);
  if (!earlier) return false;
  const Pose expected = Compose(Compose(graph_.pose(earlier->anchor), earlier->belief.pose),
                                graph_.Step(earlier->key, closure.key));
  return Within(expected, Compose(graph_.pose(closure.anchor), closure.belief.pose), 0.4, 0.08);
}

void LoopCloser::Close(const Closure& closure) {
  // The correction spreads over the loop, and over what is as near as the loop is long. A
  // piece that is joined to another moves as a whole.
  std::vector<size_t> loop;
  double extent = std::numeric_limits<double>::infinity();
  const bool joins = graph_.PieceOf(closure.anchor) != graph_.PieceOf(closure.key);
  const bool moves =
      !Within(closure.belief.pose, graph_.Step(closure.anchor, closure.key), 0.04, 0.01);
  if (moves) {
    graph_.Walk(closure.key, [&](const KeyGraph::Reached& reached) {
      if (reached.key == closure.anchor && !joins) extent = 1.2 * reached.spread.position;
      loop.push_back(reached.key);
      return reached.spread.position <= extent;
    });
  }
  graph_.SetLink(closure.anchor, closure.key, closure.belief);
  graph_.Join(closure.anchor, closure.key);
  graph_.Solve(loop, 12);
  unconfirmed_.reset();
}

void LoopCloser::LinkToTightSharers(size_t key) {
  constexpr size_t kLinks = 2;
  std::vector<PlaceIndex::Sharer> sharers = graph_.places().Sharing(key);
  std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
    return sharer.share < 0.2 || graph_.FindLink(sharer.key, key) != nullptr;
  });
  std::vector<size_t> partners = ChoosePartners(sharers, 2 * kLinks);
  const std::vector<Spread> spreads = graph_.SpreadsTo(key, partners);
  std::vector<size_t> tight;
  for (size_t i = 0; i < partners.size() && tight.size() < kLinks; ++i) {
    if (spreads[i].position <= kTight) tight.push_back(partners[i]);
  }
  LinkKeys(graph_, key, tight, 0.15);
}

void LoopCloser::Recover(std::span<const size_t> keys) {
  constexpr size_t kMostTries = 12;
  for (const size_t key : EvenlySpaced(keys, kMostTries)) {
    if (!graph_.IsLost(key)) continue;
    const std::optional<Closure> closure = Search(key, LeadsAnywhere(key));
    if (closure && IsConfirmed(*closure)) Close(*closure);
  }
}

void LoopCloser::Settle(size_t key, double tolerated) {
  // Between visits, and over several scans, more has changed than from one scan to the next.
  tolerated_ = 1.5 * tolerated;
  ++keys_seen_;
  keys_lost_ = graph_.IsLost(key) ? keys_lost_ + 1 : 0;
  if (keys_lost_ == 0) next_wide_search_ = kLostKeys;

  std::optional<Closure> closure = Search(key, LeadsNearBy(key));
  if (!closure && keys_lost_ >= next_wide_search_) {
    closure = Search(key, LeadsAnywhere(key));
    next_wide_search_ =
        keys_lost_ + (closure ? kLostKeys / 2 : std::min<size_t>(2 + keys_lost_ / 2, 50));
  }
  if (closure && IsConfirmed(*closure)) Close(*closure);
  LinkToTightSharers(key);

  const std::span<const size_t> own = graph_.sources()[graph_.key(key).source].keys;
  graph_.Solve(own.last(std::min(own.size(), kLocallySolvedKeys)), 3);
}

}  // namespace warpmap::align
