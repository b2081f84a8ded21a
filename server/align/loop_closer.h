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

  /// Searches the whole map for where these keyframes lie, as far as they are lost. For keyframes
  /// that were made before the others saw their ground.
  void Recover(std::span<const size_t> keyframes);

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
  std::vector<Proposal> ProposeAnywhere(size_t keyframe) const;
  std::optional<Closure> Search(size_t keyframe, std::span<const Proposal> proposals) const;
  bool IsConfirmed(const Closure& closure);
  void Close(const Closure& closure);
  void LinkToTightSharers(size_t keyframe);

  PoseGraph& graph_;
  std::optional<Closure> unconfirmed_;
  double tolerated_ = 0;
  size_t keyframes_seen_ = 0;
  size_t keyframes_lost_ = 0;
  size_t next_wide_search_ = 0;  ///< In keyframes lost.
};

}  // namespace warpmap::align
