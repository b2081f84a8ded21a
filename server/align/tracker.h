#pragma once

#include "server/align/key_graph.h"
#include "server/align/search.h"

namespace warpmap::align {

/// Where a scan lies relative to a key.
struct Foothold {
  size_t key = 0;
  Pose offset{};
  Matrix3 covariance = Matrix3::Zero();  ///< Of the offset.
  bool confirmed = true;                 ///< Scans alone settle the offset.
  bool is_key = false;
};

/// Follows one source from scan to scan, and adds a key to the graph every few decimetres.
class Tracker {
 public:
  /// `start` is where the first scan lies, should the source's errors drift.
  Tracker(KeyGraph& graph, const SourceError& told, const Belief& start);

  Foothold Follow(const Scan& scan);

  /// See Expectation.
  double tolerated() const { return 2.5 * usual_conflicts_ + 0.015; }

  size_t source() const { return source_; }

  /// For when the graph has lost links.
  void ForgetSurroundings() { surroundings_.reset(); }

 private:
  /// kOverruled is a match far from where the report says.
  enum class Outcome { kMatched, kOverruled, kUnmatched, kContradicted };
  struct Located {
    Outcome outcome;
    Candidate best;
  };

  Located Locate(const Outline& outline, const Pose& predicted, const Matrix3& covariance);
  /// Locates the next scan by the step between two reports.
  Located Advance(const Outline& outline, const Reported& last, const Reported& reported);
  Foothold AddKey(Key key, const Pose& pose);
  void LinkToSurroundings(size_t key);

  KeyGraph& graph_;
  size_t source_;
  Belief start_;
  std::optional<size_t> key_;
  Pose offset_{};  ///< Of the last scan.
  Reported last_{};
  bool overruled_ = false;  ///< Since the key.
  Pose unmended_{};         ///< Where the reports alone have led since one was overruled.
  size_t scans_to_catch_up_ = 0;
  double usual_conflicts_ = 0.03;  ///< A running mean of their share.
  std::vector<size_t> members_;
  std::optional<Outline> surroundings_;  ///< Of `members_`, in the key's frame.
};

}  // namespace warpmap::align
