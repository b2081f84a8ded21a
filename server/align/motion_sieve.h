#pragma once

#include <deque>

#include "server/align/pose_graph.h"

namespace warpmap::align {

/// Tells what moves from what stays, in the keyframes of one source. Each is compared with the few
/// before and after it. A surface that they see through more often than they see it is taken out of
/// its outline. Where anything moves, a small thing counts only once it has been seen to stay.
class MotionSieve {
 public:
  explicit MotionSieve(PoseGraph& graph) : graph_(graph) {}

  /// For the source's newest keyframe, once it has been linked to those before.
  void Add(size_t keyframe);

  /// Whether nothing has moved in the latest keyframes.
  bool is_quiet() const { return quiet_keyframes_ > 0; }

 private:
  struct Votes {
    int seen = 0;
    int seen_through = 0;
  };
  struct Recent {
    size_t keyframe;
    match::Outline outline;    ///< As it was scanned.
    std::vector<Votes> votes;  ///< By surfel.
  };

  /// How many of its surfels have been found to move.
  static size_t Moved(const Recent& recent);
  void Vote(Recent& on, const Recent& witness, bool is_tight) const;
  void Sift(const Recent& recent, int least_seen);

  PoseGraph& graph_;
  std::deque<Recent> recent_;
  size_t quiet_keyframes_ = 0;  ///< In a row, in which nothing moved.
};

}  // namespace warpmap::align
