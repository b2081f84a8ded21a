#pragma once

#include "server/align/pose_graph.h"
#include "server/match/acceptance.h"

namespace warpmap::align {

/// Where a scan should lie, in the frame of a keyframe.
struct Prediction {
  Pose last;  ///< Of the scan before it.
  Pose pose;
  Matrix3 covariance;
};

struct Located {
  match::Tracking outcome;
  match::Candidate best;  ///< At the predicted pose, if no match is believed.
  double conflicts = 0;   ///< The share in the best match, even if that is not believed.

  bool is_matched() const {
    return outcome == match::Tracking::kMatched || outcome == match::Tracking::kOverruled;
  }
  bool is_break() const {
    return outcome == match::Tracking::kContradicted || outcome == match::Tracking::kAmbiguous;
  }
};

/// Whether a match has the robot go much less far than it reports, as people who keep pace would.
inline bool HoldsBack(const Pose& start, const Pose& matched, const Pose& reported) {
  return Distance(matched, start) < kTracker.least_share_of_step * Distance(reported, start);
}

/// Matches one source's scans with the submap around a keyframe.
class SubmapMatcher {
 public:
  explicit SubmapMatcher(const PoseGraph& graph) : graph_(graph) {}

  /// Matches with what is known to stay, and with all else only if that fails. That includes
  /// `last`, the scan before.
  Located Locate(size_t keyframe, const match::Outline& outline, const match::Outline& last,
                 const Prediction& prediction);

  /// For when the keyframe is another, or the graph has lost links.
  void ForgetSubmap() { submap_.reset(); }

  /// Of the last submap. The first is the keyframe that it lay around.
  std::span<const size_t> members() const { return members_; }

  /// See Expectation.
  double tolerated() const {
    return kTracker.tolerated_of_usual * usual_conflicts_ + kTracker.least_tolerated;
  }

 private:
  Located Match(const match::Outline& target, const match::Outline& outline,
                const match::Outline& last, const Prediction& prediction) const;

  const PoseGraph& graph_;
  double usual_conflicts_ = kTracker.first_usual_conflicts;  ///< A running mean of their share.
  std::vector<size_t> members_;
  std::optional<match::Outline> submap_;
};

}  // namespace warpmap::align
