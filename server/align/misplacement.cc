#include "server/align/misplacement.h"

#include "common/support/parallel.h"
#include "server/align/evenly_spaced.h"

namespace warpmap::align {
namespace {

constexpr size_t kMostJudged = 100;
constexpr size_t kWitnessesOfAKey = 6;
/// Fewer could all stand by one door that has since been shut.
constexpr ptrdiff_t kLeastAgainst = 8;

enum class Testimony { kNone, kFor, kAgainst };

Testimony TestimonyOn(const KeyGraph& graph, size_t key) {
  if (graph.IsLost(key)) return Testimony::kNone;
  std::vector<size_t> near = graph.places().Near(graph.pose(key), 2);
  std::erase_if(near, [&](size_t other) {
    return (graph.key(other).source >= graph.key(key).source && !graph.key(other).pinned) ||
           graph.IsLost(other);
  });
  int in_favour = 0;
  int against = 0;
  for (const size_t other : EvenlySpaced(near, kWitnessesOfAKey)) {
    const Agreement agreement =
        Compare(graph.key(other).outline, graph.key(key).outline, graph.Step(other, key));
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

bool IsMisplaced(const KeyGraph& graph, size_t source) {
  if (graph.sources().size() < 2 || graph.sources()[source].told.kind == PoseErrorKind::kPinned)
    return false;
  const std::vector<size_t> keys = EvenlySpaced(graph.sources()[source].keys, kMostJudged);
  std::vector<Testimony> testimonies(keys.size());
  ParallelFor(keys.size(), [&](size_t i) { testimonies[i] = TestimonyOn(graph, keys[i]); });
  const ptrdiff_t against = std::ranges::count(testimonies, Testimony::kAgainst);
  const ptrdiff_t in_favour = std::ranges::count(testimonies, Testimony::kFor);
  return against >= kLeastAgainst && 3 * against > in_favour;
}

}  // namespace warpmap::align
