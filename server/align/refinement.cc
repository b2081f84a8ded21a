#include "server/align/refinement.h"

#include <algorithm>

#include "common/support/parallel.h"
#include "server/align/pose_solver.h"

namespace warpmap::align {
namespace {

constexpr size_t kLinksOfAKey = 16;

/// Whether two keyframes can be taken to see the same surfaces at about this pose.
bool AreCompatible(const match::Outline& target, const match::Outline& moving, const Pose& pose) {
  const match::Agreement agreement = match::Compare(target, moving, pose);
  return agreement.matched > 10 && agreement.conflicts() < 0.5 * agreement.matched;
}

/// Holds a fit where it started, in the directions that surfaces leave open.
Belief Tether(const Pose& pose) { return {pose, FromDeviations(1 / 0.2, 1 / 0.1)}; }

}  // namespace

void LinkKeyframes(PoseGraph& graph, size_t keyframe, std::span<const size_t> partners,
                   double tolerance) {
  std::vector<Belief> beliefs(partners.size());
  ParallelFor(partners.size(), [&](size_t i) {
    const match::Outline& target = graph.keyframe(partners[i]).outline;
    const match::Outline& moving = graph.keyframe(keyframe).outline;
    Pose pose = graph.Step(partners[i], keyframe);
    if (tolerance > match::kFinestTolerance) {
      pose = match::Fit(target, moving, pose, Tether(pose), tolerance).pose;
      if (!AreCompatible(target, moving, pose)) return;
    }
    beliefs[i] = match::Constrain(target, moving, pose, match::kFinestTolerance,
                                  graph.RedundancyOf(partners[i], keyframe));
  });
  for (size_t i = 0; i < partners.size(); ++i) {
    if (beliefs[i].information.trace() > 0) graph.SetLink(partners[i], keyframe, beliefs[i]);
  }
}

std::vector<size_t> ChoosePartners(std::span<const PlaceIndex::Sharer> sharers, size_t count) {
  std::vector<size_t> good;
  for (const PlaceIndex::Sharer& sharer : sharers) {
    if (good.size() >= count && sharer.share < 0.5 * sharers[0].share) break;
    good.push_back(sharer.keyframe);
  }
  if (good.size() <= count) return good;
  std::ranges::sort(good);
  return EvenlySpaced(good, count);
}

void AddPartners(PoseGraph& graph) {
  constexpr size_t kMostAdded = 4;
  graph.CountViews();
  std::vector<std::vector<size_t>> added(graph.size());
  ParallelFor(graph.size(), [&](size_t keyframe) {
    if (graph.keyframe(keyframe).pinned || graph.keyframe(keyframe).links.size() >= kLinksOfAKey)
      return;
    std::vector<PlaceIndex::Sharer> sharers = graph.places().Sharing(keyframe);
    std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
      const bool apart = graph.PieceOf(keyframe) != graph.PieceOf(sharer.keyframe);
      return graph.FindLink(keyframe, sharer.keyframe) != nullptr ||
             (apart && (graph.IsLost(keyframe) || graph.IsLost(sharer.keyframe)));
    });
    for (const size_t other : ChoosePartners(sharers, kMostAdded)) {
      const match::Outline& target = graph.keyframe(other).outline;
      const match::Outline& moving = graph.keyframe(keyframe).outline;
      const Pose pose = graph.Step(other, keyframe);
      if (AreCompatible(target, moving, pose) ||
          AreCompatible(target, moving,
                        match::Fit(target, moving, pose, Tether(pose), 0.25).pose)) {
        added[keyframe].push_back(other);
      }
    }
  });
  for (size_t keyframe = 0; keyframe < added.size(); ++keyframe) {
    for (const size_t other : added[keyframe]) {
      const auto [from, to] = std::minmax(keyframe, other);
      graph.SetLink(from, to, {graph.Step(from, to)});
    }
  }
}

void RelieveStrain(PoseGraph& graph, size_t first) {
  constexpr size_t kMostMoved = 400;
  for (size_t keyframe = graph.size(); keyframe-- > first;) {
    const auto is_strained = [&](size_t i) {
      const Link& link = graph.links()[i];
      const Vector3 error = Difference(graph.Step(link.from, link.to), link.belief.pose);
      return error.dot(link.belief.information * error) > kOutlierChiSquare;
    };
    if (std::ranges::any_of(graph.keyframe(keyframe).links, is_strained)) {
      graph.Solve(graph.TightAround(keyframe, kMostMoved), 3);
      return;
    }
  }
}

void RefineAll(PoseGraph& graph, double tolerance) {
  std::vector<Belief> beliefs(graph.links().size());
  ParallelFor(beliefs.size(), [&](size_t i) {
    const Link& link = graph.links()[i];
    const Keyframe& from = graph.keyframe(link.from);
    const Keyframe& to = graph.keyframe(link.to);
    const Pose step = graph.Step(link.from, link.to);
    const bool is_idle = (from.pinned && to.pinned) || (to.after_break && to.previous == link.from);
    beliefs[i] = is_idle ? link.belief
                         : match::Constrain(from.outline, to.outline, step, tolerance,
                                            graph.RedundancyOf(link.from, link.to));
  });
  for (size_t i = 0; i < beliefs.size(); ++i) {
    graph.SetLink(graph.links()[i].from, graph.links()[i].to, beliefs[i]);
  }
  graph.Solve(graph.AllKeyframes(), 1);
}

}  // namespace warpmap::align
