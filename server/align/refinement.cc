#include "server/align/refinement.h"

#include <algorithm>

#include "common/support/parallel.h"
#include "server/align/pose_solver.h"
#include "server/match/acceptance.h"

namespace warpmap::align {
namespace {

bool IsLinkableAt(const match::Outline& target, const match::Outline& moving, const Pose& pose) {
  return match::IsLinkable(match::Compare(target, moving, pose));
}

Belief Tether(const Pose& pose) { return {pose, InformationOf(kRefinement.tether)}; }

/// Keyframes that see the same surfaces as this one where they stand, and have no link with it yet.
std::vector<size_t> FindPartners(const PoseGraph& graph, size_t keyframe) {
  if (graph.keyframe(keyframe).pinned) return {};
  std::vector<PlaceIndex::Sharer> sharers = graph.places().Sharing(keyframe);
  std::erase_if(sharers, [&](const PlaceIndex::Sharer& sharer) {
    const bool apart = graph.PieceOf(keyframe) != graph.PieceOf(sharer.keyframe);
    return graph.FindLink(keyframe, sharer.keyframe) != nullptr ||
           (apart && (graph.IsLost(keyframe) || graph.IsLost(sharer.keyframe)));
  });
  const std::vector<size_t> chosen = ChoosePartners(sharers, kRefinement.most_added);
  const std::vector<Spread> spreads = graph.SpreadsTo(keyframe, chosen);
  std::vector<size_t> partners;
  for (size_t i = 0; i < chosen.size(); ++i) {
    const match::Outline& target = graph.keyframe(chosen[i]).outline;
    const match::Outline& moving = graph.keyframe(keyframe).outline;
    const Pose pose = graph.Step(chosen[i], keyframe);
    // The two ends of an open loop can overlap anywhere along a corridor.
    const bool is_sure = spreads[i].position < kRefinement.most_spread_unchecked;
    if (is_sure && IsLinkableAt(target, moving, pose)) {
      partners.push_back(chosen[i]);
      continue;
    }
    const Belief fit =
        match::Fit(target, moving, pose, Tether(pose), kRefinement.partner_tolerance);
    if ((is_sure || match::IsFirm(fit.information)) && IsLinkableAt(target, moving, fit.pose))
      partners.push_back(chosen[i]);
  }
  return partners;
}

}  // namespace

void LinkKeyframes(PoseGraph& graph, size_t keyframe, std::span<const size_t> partners,
                   double tolerance) {
  std::vector<Belief> beliefs(partners.size());
  ParallelFor(partners.size(), [&](size_t i) {
    const match::Outline& target = graph.keyframe(partners[i]).outline;
    const match::Outline& moving = graph.keyframe(keyframe).outline;
    Pose pose = graph.Step(partners[i], keyframe);
    if (tolerance > match::kFit.finest_tolerance) {
      pose = match::Fit(target, moving, pose, Tether(pose), tolerance).pose;
      if (!IsLinkableAt(target, moving, pose)) return;
    }
    beliefs[i] = match::Constrain(target, moving, pose, match::kFit.finest_tolerance);
  });
  for (size_t i = 0; i < partners.size(); ++i) {
    if (beliefs[i].information.trace() > 0) graph.SetLink(partners[i], keyframe, beliefs[i]);
  }
}

std::vector<size_t> ChoosePartners(std::span<const PlaceIndex::Sharer> sharers, size_t count) {
  std::vector<size_t> good;
  for (const PlaceIndex::Sharer& sharer : sharers) {
    if (good.size() >= count && sharer.share < kRefinement.good_share * sharers[0].share) break;
    good.push_back(sharer.keyframe);
  }
  if (good.size() <= count) return good;
  std::ranges::sort(good);
  return EvenlySpaced(good, count);
}

void AddPartners(PoseGraph& graph) {
  std::vector<std::vector<size_t>> added(graph.size());
  ParallelFor(graph.size(), [&](size_t keyframe) {
    if (graph.keyframe(keyframe).links.size() < kRefinement.enough_links)
      added[keyframe] = FindPartners(graph, keyframe);
  });
  for (size_t keyframe = 0; keyframe < added.size(); ++keyframe) {
    for (const size_t other : added[keyframe]) {
      const auto [from, to] = std::minmax(keyframe, other);
      graph.SetLink(from, to, {graph.Step(from, to)});
      graph.Join(from, to);
    }
  }
}

void LinkWhereItStands(PoseGraph& graph, size_t keyframe) {
  const Keyframe& own = graph.keyframe(keyframe);
  if (own.previous && own.arrival == Arrival::kStep && !own.pinned)
    LinkKeyframes(graph, keyframe, std::array{*own.previous}, match::kFit.finest_tolerance);
  const std::vector<size_t> partners = FindPartners(graph, keyframe);
  LinkKeyframes(graph, keyframe, partners, match::kFit.finest_tolerance);
  for (const size_t other : partners) graph.Join(other, keyframe);
}

void RelieveStrain(PoseGraph& graph, size_t first) {
  for (size_t keyframe = graph.size(); keyframe-- > first;) {
    const auto is_strained = [&](size_t i) {
      const Link& link = graph.links()[i];
      const Vector3 error = Difference(graph.Step(link.from, link.to), link.belief.pose);
      return error.dot(link.belief.information * error) > kSolver.outlier_chi_square;
    };
    if (std::ranges::any_of(graph.keyframe(keyframe).links, is_strained)) {
      graph.Solve(graph.TightAround(keyframe, kRefinement.most_relieved),
                  kRefinement.relieving_steps);
      return;
    }
  }
}

void RefineAll(PoseGraph& graph, double tolerance, SharedFactorisation& shared) {
  std::vector<Belief> beliefs(graph.links().size());
  ParallelFor(beliefs.size(), [&](size_t i) {
    const Link& link = graph.links()[i];
    const Keyframe& from = graph.keyframe(link.from);
    const Keyframe& to = graph.keyframe(link.to);
    const Pose step = graph.Step(link.from, link.to);
    const bool is_idle =
        (from.pinned && to.pinned) || (to.arrival == Arrival::kBreak && to.previous == link.from);
    beliefs[i] =
        is_idle ? Belief{step} : match::Constrain(from.outline, to.outline, step, tolerance);
  });
  for (size_t i = 0; i < beliefs.size(); ++i) {
    graph.SetLink(graph.links()[i].from, graph.links()[i].to, beliefs[i]);
  }
  graph.Solve(graph.AllKeyframes(), 1, &shared);
}

}  // namespace warpmap::align
