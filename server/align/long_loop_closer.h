#pragma once

#include <optional>

#include "server/align/run_links.h"

namespace warpmap::align {

/// Closes a loop by these links, if enough of them are there and the graph's uncertainty allows
/// it. Any break on the way round was then no real one. Returns whether it did.
bool CloseLongLoop(PoseGraph& graph, std::span<const RunLink> links);

/// Closes the loops of one source whose ends may be any distance apart. It searches for the latest
/// keyframes together, in a grid of the earlier ones, over all that the graph's uncertainty allows.
class LongLoopCloser {
 public:
  explicit LongLoopCloser(PoseGraph& graph) : graph_(graph) {}

  /// For the source's newest keyframe.
  void Follow(size_t keyframe);
  /// The same, if no other may come.
  void Finish(size_t keyframe);

 private:
  /// The earlier keyframes at which a loop could close, and how far they may be from where they
  /// seem.
  struct FarEnd {
    absl::flat_hash_set<size_t> keyframes;
    Spread spread;
  };
  /// A loop that is still being checked.
  struct Closed {
    size_t first;  ///< Keyframe of the run that closed it.
    size_t count;  ///< Of the source's keyframes then.
  };

  FarEnd FindFarEnd(std::span<const size_t> run) const;
  void Search(size_t keyframe);
  void DropIfRefuted(size_t keyframe);

  PoseGraph& graph_;
  size_t keyframes_since_search_ = 0;
  size_t interval_ = kLongLoop.search_interval;
  size_t best_seed_ = SIZE_MAX;  ///< The keyframe from which the last search found its best place.
  std::optional<Closed> closed_;
};

}  // namespace warpmap::align
