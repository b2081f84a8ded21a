#include "server/align/misplacement.h"

#include "common/support/parallel.h"

namespace warpmap::align {
namespace {

using match::Testimony;

Testimony TestimonyOn(const PoseGraph& graph, size_t keyframe) {
  if (graph.IsLost(keyframe)) return Testimony::kNone;
  std::vector<size_t> near = graph.Near(keyframe, kVerdict.witness_radius);
  std::erase_if(near, [&](size_t other) {
    return (graph.keyframe(other).source >= graph.keyframe(keyframe).source &&
            !graph.keyframe(other).pinned) ||
           graph.IsLost(other);
  });
  int in_favour = 0;
  int against = 0;
  for (const size_t other : EvenlySpaced(near, kVerdict.witnesses_of_each)) {
    const Testimony testimony = graph.TestimonyOf(other, keyframe);
    if (testimony >= Testimony::kAgainst) ++against;
    if (testimony == Testimony::kFor) ++in_favour;
  }
  if (against > in_favour) return Testimony::kAgainst;
  return in_favour > 0 ? Testimony::kFor : Testimony::kNone;
}

}  // namespace

bool IsMisplaced(const PoseGraph& graph, size_t source) {
  if (graph.sources().size() < 2 || graph.sources()[source].space != kMapSpace) return false;
  const std::vector<size_t> keyframes =
      EvenlySpaced(graph.sources()[source].keyframes, kVerdict.judged_keyframes);
  std::vector<Testimony> testimonies(keyframes.size());
  ParallelFor(keyframes.size(),
              [&](size_t i) { testimonies[i] = TestimonyOn(graph, keyframes[i]); });
  const ptrdiff_t against = std::ranges::count(testimonies, Testimony::kAgainst);
  const ptrdiff_t in_favour = std::ranges::count(testimonies, Testimony::kFor);
  std::erase(testimonies, Testimony::kNone);
  const bool began_as_claimed =
      !graph.sources()[source].is_moved &&
      std::ranges::find(testimonies, Testimony::kAgainst) - testimonies.begin() >=
          kVerdict.least_misplaced;
  if (began_as_claimed) return against > kVerdict.misplaced_per_confirmed * in_favour;
  return against >= kVerdict.least_misplaced &&
         kVerdict.confirmed_per_misplaced * against > in_favour;
}

}  // namespace warpmap::align
