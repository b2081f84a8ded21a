#include "server/align/refinement.h"

#include <algorithm>

#include "common/support/parallel.h"
#include "server/align/evenly_spaced.h"
#include "server/align/pose_solver.h"

namespace warpmap::align {
namespace {

constexpr size_t kLinksOfAKey = 16;

/// Whether two keys can be taken to see the same surfaces at about this pose.
bool AreCompatible(const Outline& target, const Outline& moving, const Pose& pose) {
  const Agreement agreement = Compare(target, moving, pose);
  return agreement.matched > 10 && agreement.conflicts() < 0.5 * agreement.matched;
}

/// Holds a fit where it started, in the directions that surfaces leave open.
Belief Tether(const Pose& pose) { return {pose, FromDeviations(1 / 0.2, 1 / 0.1)}; }

}  // namespace

void LinkKeys(KeyGraph& graph, size_t key, std::span<const size_t> partners, double tolerance) {
  std::vector<Belief> beliefs(partners.size());
  ParallelFor(partners.size(), [&](size_t i) {
    const Outline& target = graph.key(partners[i]).outline;
    const Outline& moving = graph.key(key).outline;
    Pose pose = graph.Step(partners[i], key);
    if (tolerance > kFinestTolerance) {
      pose = Fit(target, moving, pose, Tether(pose), tolerance).pose;
      if (!AreCompatible(target, moving, pose)) return;
    }
    beliefs[i] =
        Constrain(target, moving, pose, kFinestTolerance, graph.RedundancyOf(partners[i], key));
  });
  for (size_t i = 0; i < partners.size(); ++i) {
    if (beliefs[i].information.trace() > 0) graph.SetLink(partners[i], key, beliefs[i]);
  }
}

std::vector<size_t> ChoosePartners(std::span<const PlaceIndex::Sharer> sharers, size_t count) {
  std::vector<size_t> good;
  for (const PlaceIndex::Sharer& sharer : sharers) {
    if (good.size() >= count && sharer.share < 0.5 * sharers[0].share) break;
    good.push_back(sharer.key);
  }
  if (good.size() <= count) return good;
  std::ranges::sort(good);
  return EvenlySpaced(good, count);
}

void AddPartners(KeyGraph& graph) {
  constexpr size_t kMostAdded = 4;
  graph.CountViews();
  std::vector<std::vector<size_t>> added(graph.size());
  ParallelFor(graph.size(), [&](size_t key) {
    if (graph.key(key).pinned || graph.key(key).links.size() >= kLinksOfAKey) return;
    std::vector<PlaceIndex::Sharer> sharers = graph.places().Sharing(key);
    std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
      const bool apart = graph.PieceOf(key) != graph.PieceOf(sharer.key);
      return graph.FindLink(key, sharer.key) != nullptr ||
             (apart && (graph.IsLost(key) || graph.IsLost(sharer.key)));
    });
    for (const size_t other : ChoosePartners(sharers, kMostAdded)) {
      const Outline& target = graph.key(other).outline;
      const Outline& moving = graph.key(key).outline;
      const Pose pose = graph.Step(other, key);
      if (AreCompatible(target, moving, pose) ||
          AreCompatible(target, moving, Fit(target, moving, pose, Tether(pose), 0.25).pose)) {
        added[key].push_back(other);
      }
    }
  });
  for (size_t key = 0; key < added.size(); ++key) {
    for (const size_t other : added[key]) {
      const auto [from, to] = std::minmax(key, other);
      graph.SetLink(from, to, {graph.Step(from, to)});
    }
  }
}

void RelieveStrain(KeyGraph& graph, size_t first) {
  constexpr size_t kMostMoved = 400;
  for (size_t key = graph.size(); key-- > first;) {
    const auto is_strained = [&](size_t i) {
      const Link& link = graph.links()[i];
      const Vector3 error = Difference(graph.Step(link.from, link.to), link.belief.pose);
      return error.dot(link.belief.information * error) > kOutlierChiSquare;
    };
    if (std::ranges::any_of(graph.key(key).links, is_strained)) {
      graph.Solve(graph.TightAround(key, kMostMoved), 3);
      return;
    }
  }
}

void RefineAll(KeyGraph& graph, double tolerance) {
  std::vector<Belief> beliefs(graph.links().size());
  ParallelFor(beliefs.size(), [&](size_t i) {
    const Link& link = graph.links()[i];
    const Key& from = graph.key(link.from);
    const Key& to = graph.key(link.to);
    const Pose step = graph.Step(link.from, link.to);
    const bool is_idle = (from.pinned && to.pinned) || (to.after_break && to.previous == link.from);
    beliefs[i] = is_idle ? link.belief
                         : Constrain(from.outline, to.outline, step, tolerance,
                                     graph.RedundancyOf(link.from, link.to));
  });
  for (size_t i = 0; i < beliefs.size(); ++i) {
    graph.SetLink(graph.links()[i].from, graph.links()[i].to, beliefs[i]);
  }
  graph.Solve(graph.AllKeys(), 1);
}

}  // namespace warpmap::align
