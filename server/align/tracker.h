#pragma once

#include "server/align/motion_sieve.h"
#include "server/align/pose_graph.h"
#include "server/align/unrest.h"
#include "server/match/acceptance.h"

namespace warpmap::align {

/// Where a scan lies relative to a keyframe.
struct TrackedScan {
  size_t keyframe = 0;
  Pose offset{};
  Matrix3 covariance = Matrix3::Zero();  ///< Of the offset.
  bool confirmed = true;                 ///< Scans alone settle the offset.
  bool is_keyframe = false;
};

/// Follows one source from scan to scan, and adds a keyframe to the graph every few decimetres.
class Tracker {
 public:
  /// `start` is where the first scan lies, should the source's errors drift.
  Tracker(PoseGraph& graph, Source source, const Belief& start);

  TrackedScan Follow(const Scan& scan);

  /// See Expectation.
  double tolerated() const {
    return kTracker.tolerated_of_usual * usual_conflicts_ + kTracker.least_tolerated;
  }

  size_t source() const { return source_; }

  /// Where another of its robot's reported poses lies, by the step from its last scan. There must
  /// have been one.
  Pose Carry(const Pose& reported) const {
    return Compose(Compose(graph_.pose(*keyframe_), offset_), Between(last_.pose, reported));
  }

  /// For when the graph has lost links.
  void ForgetSubmap() { submap_.reset(); }

 private:
  struct Located {
    match::Tracking outcome;
    match::Candidate best;
    double conflicts = 0;  ///< The share in the best match, even if that is not believed.

    bool is_matched() const {
      return outcome == match::Tracking::kMatched || outcome == match::Tracking::kOverruled;
    }
    bool is_break() const {
      return outcome == match::Tracking::kContradicted || outcome == match::Tracking::kAmbiguous;
    }
  };

  Located Match(const match::Outline& target, const match::Outline& outline, const Pose& predicted,
                const Matrix3& covariance) const;
  /// Matches with what is known to stay, and with all else only if that fails.
  Located Locate(const match::Outline& outline, const Pose& predicted, const Matrix3& covariance);
  /// Locates the next scan by the step between two reports.
  Located Advance(const match::Outline& outline, const Reported& last, const Reported& reported);
  Located AllowForUnrest(const match::Outline& outline, Located located, const Pose& predicted,
                         const Reported& reported);
  TrackedScan AddKeyframe(Keyframe keyframe, const Pose& pose, bool is_matched = false);
  void LinkToSubmap(size_t keyframe);

  PoseGraph& graph_;
  MotionSieve sieve_;
  size_t source_;
  Belief start_;
  std::optional<size_t> keyframe_;
  Pose offset_{};  ///< Of the last scan.
  Reported last_{};
  match::Outline last_outline_;
  bool overruled_ = false;  ///< Since the keyframe.
  Pose unmended_{};         ///< Where the reports alone have led since one was overruled.
  size_t scans_to_catch_up_ = 0;
  double usual_conflicts_ = kTracker.first_usual_conflicts;  ///< A running mean of their share.
  Unrest unrest_;
  bool is_doubted_ = false;
  size_t suspects_ = 0;  ///< Scans in a row since one contradicted the submap, with no match.
  Reported first_suspect_{};
  std::vector<size_t> members_;
  std::optional<match::Outline> submap_;  ///< Of `members_`, in the keyframe's frame.
};

}  // namespace warpmap::align
