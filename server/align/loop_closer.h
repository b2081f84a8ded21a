#pragma once

#include "server/align/pose_graph.h"
#include "server/match/acceptance.h"

namespace warpmap::align {

/// Ties each new keyframe of one source to the earlier keyframes that see the same place.
class LoopCloser {
 public:
  explicit LoopCloser(PoseGraph& graph) : graph_(graph) {}

  /// `keyframe` is the graph's newest. Solves for the poses that this changes. For `tolerated`, see
  /// Expectation.
  void Settle(size_t keyframe, double tolerated);

  /// Closes any loop at an older keyframe, which has come to lie beside others since.
  void Revisit(size_t keyframe);

 private:
  /// An earlier keyframe near which the new one may be, and where to look, in that keyframe's
  /// frame.
  struct Proposal {
    size_t earlier;
    match::Window window;
    Belief prior;
  };
  struct Closure {
    size_t earlier;
    size_t keyframe;
    Belief belief;
  };

  std::vector<Proposal> ProposeNearBy(size_t keyframe) const;
  std::optional<Closure> Search(size_t keyframe, std::span<const Proposal> proposals) const;
  bool IsConfirmed(const Closure& closure);
  void Close(const Closure& closure);
  void LinkToTightSharers(size_t keyframe);
  void CloseAndLink(size_t keyframe);

  PoseGraph& graph_;
  std::optional<Closure> unconfirmed_;
  double tolerated_ = 0;
  size_t keyframes_seen_ = 0;
};

}  // namespace warpmap::align
