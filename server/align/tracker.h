#pragma once

#include "server/align/motion_sieve.h"
#include "server/align/submap_matcher.h"
#include "server/align/unrest.h"

namespace warpmap::align {

/// Where a scan lies relative to a keyframe.
struct TrackedScan {
  size_t keyframe = 0;  ///< On known ground, it is an earlier one of any source.
  size_t own = 0;       ///< The newest keyframe of the scan's source, at that time.
  Pose offset{};
  Matrix3 covariance = Matrix3::Zero();  ///< Of the offset.
  bool confirmed = true;                 ///< Scans alone settle the offset.
  bool is_keyframe = false;
  /// For a keyframe after a break: so many scans of its source before it came after the break too.
  size_t suspects = 0;
};

/// Follows one source from scan to scan. On new ground it adds a keyframe to the graph every few
/// decimetres. On known ground it goes from one earlier keyframe to the next.
class Tracker {
 public:
  /// `start` is where the first scan lies, should the source's errors drift.
  Tracker(PoseGraph& graph, Source source, const Belief& start);

  /// Without `may_revisit`, it adds keyframes on known ground too.
  TrackedScan Follow(const Scan& scan, bool may_revisit);

  /// Makes a keyframe of a scan whose pose is known, without any links by matches.
  TrackedScan Restore(const Scan& scan, const Pose& pose);

  /// See Expectation.
  double tolerated() const { return matcher_.tolerated(); }

  size_t source() const { return source_; }

  /// Where another of its robot's reported poses lies, by the step from its last scan. There must
  /// have been one.
  Pose Carry(const Pose& reported) const {
    return Compose(Compose(graph_.pose(host_), offset_), Between(last_.pose, reported));
  }

  /// Goes on from its own newest keyframe. For when the graph is about to lose links.
  void LeaveHost() { MoveTo(Own().back()); }

 private:
  /// Locates the next scan by the step between two reports.
  Located Advance(const match::Outline& outline, const Reported& last);
  Located AllowForUnrest(const match::Outline& outline, Located located, const Pose& predicted);
  /// Whether a scan that contradicts the submap, or follows one that did, may still be passed over.
  bool IsPatient(const Located& located);
  /// Goes to an earlier keyframe, if the place has enough.
  bool Revisit(bool shows_news);
  void MoveTo(size_t host);

  Keyframe NextKeyframe(match::Outline outline) const;
  TrackedScan Branch(match::Outline outline, const Located& located);
  TrackedScan GoOnFrom(size_t keyframe);
  void LinkToSubmap(size_t keyframe);
  std::span<const size_t> Own() const { return graph_.sources()[source_].keyframes; }

  PoseGraph& graph_;
  MotionSieve sieve_;
  SubmapMatcher matcher_;
  Unrest unrest_;
  size_t source_;
  Belief start_;

  size_t host_ = 0;                ///< The keyframe in whose frame the poses below are.
  size_t keyframes_in_a_row_ = 0;  ///< 0 on known ground.
  Reported arrival_{};             ///< The report with which it came to the host,
  Pose arrival_offset_{};          ///< and where that was.
  Reported last_{};                ///< Of the last scan, as the next three are.
  Pose offset_{};
  Matrix3 covariance_ = Matrix3::Zero();  ///< Only on known ground, where it outlasts the host.
  match::Outline last_outline_;
  double last_turn_ = 0;

  bool overruled_ = false;  ///< Since the arrival,
  Spread doubt_{};          ///< as this is. See Keyframe.
  Pose unmended_{};         ///< Where the reports alone have led since one was overruled.
  size_t scans_to_catch_up_ = 0;
  size_t suspects_ = 0;  ///< Scans in a row since one contradicted the submap, with no match.
  Reported first_suspect_{};
};

}  // namespace warpmap::align
