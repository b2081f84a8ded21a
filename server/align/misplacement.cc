#include "server/align/misplacement.h"

#include "common/support/parallel.h"

namespace warpmap::align {
namespace {

constexpr size_t kMostJudged = 100;
constexpr size_t kWitnessesOfAKey = 6;
/// Fewer could all stand by one door that has since been shut.
constexpr ptrdiff_t kLeastAgainst = 8;

enum class Testimony { kNone, kFor, kAgainst };

Testimony TestimonyOn(const PoseGraph& graph, size_t keyframe) {
  if (graph.IsLost(keyframe)) return Testimony::kNone;
  std::vector<size_t> near = graph.places().Near(graph.pose(keyframe), 2);
  std::erase_if(near, [&](size_t other) {
    return (graph.keyframe(other).source >= graph.keyframe(keyframe).source &&
            !graph.keyframe(other).pinned) ||
           graph.IsLost(other);
  });
  int in_favour = 0;
  int against = 0;
  for (const size_t other : EvenlySpaced(near, kWitnessesOfAKey)) {
    const match::Agreement agreement =
        match::Compare(graph.keyframe(other).outline, graph.keyframe(keyframe).outline,
                       graph.Step(other, keyframe));
    if (agreement.clashes()) {
      ++against;
    } else if (agreement.Share(agreement.matched) > 0.25) {
      ++in_favour;
    }
  }
  if (against > in_favour) return Testimony::kAgainst;
  return in_favour > 0 ? Testimony::kFor : Testimony::kNone;
}

}  // namespace

bool IsMisplaced(const PoseGraph& graph, size_t source) {
  if (graph.sources().size() < 2 || graph.sources()[source].declared.kind == PoseErrorKind::kPinned)
    return false;
  const std::vector<size_t> keyframes =
      EvenlySpaced(graph.sources()[source].keyframes, kMostJudged);
  std::vector<Testimony> testimonies(keyframes.size());
  ParallelFor(keyframes.size(),
              [&](size_t i) { testimonies[i] = TestimonyOn(graph, keyframes[i]); });
  const ptrdiff_t against = std::ranges::count(testimonies, Testimony::kAgainst);
  const ptrdiff_t in_favour = std::ranges::count(testimonies, Testimony::kFor);
  return against >= kLeastAgainst && 3 * against > in_favour;
}

}  // namespace warpmap::align
