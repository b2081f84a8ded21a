#pragma once

#include <absl/container/flat_hash_map.h>

#include <optional>
#include <vector>

#include "server/align/diagnosis.h"
#include "server/align/matching.h"
#include "server/align/place_index.h"
#include "server/align/pose_solver.h"

namespace warpmap::align {

/// Keys whose relative position is known to this deviation can be matched without a search.
inline constexpr double kTight = 0.12;

/// A scan whose pose is solved for. The scans between two keys are carried along by the first.
struct Key {
  Outline outline{};
  Reported reported{};
  size_t source = 0;
  std::optional<size_t> previous{};  ///< In its source.
  bool pinned = false;
  /// Scans contradict the reported step to here, and show no other: the robot may be anywhere.
  bool after_break = false;
  /// The step to here as scans show it, where the reported one was far off.
  std::optional<Pose> mended_step{};
  /// For a source's first key: where it is known to be, if its errors drift.
  std::optional<Belief> start{};

  // KeyGraph fills these in.
  Point focus{};
  Matrix3 drift = Matrix3::Zero();  ///< A bound on its covariance in the map's frame.
  /// Rises from 0 to 1 with the number of keys that see the same place.
  double redundancy = 0;
  std::vector<size_t> links{};
};

/// What the surfaces that two keys share say of the later one, in the frame of the earlier.
struct Link {
  size_t from = 0;
  size_t to = 0;
  Belief belief{};
  Spread spread{};  ///< Also counts the reported step, between keys in a row.

  size_t Other(size_t key) const { return key == from ? to : from; }
};

struct Source {
  SourceError told{};
  Diagnosis diagnosis{};
  std::vector<size_t> keys{};
};

/// The key scans of all sources, their poses, and what ties them together.
class KeyGraph {
 public:
  struct Reached {
    size_t key;
    Spread spread;  ///< Of the start, relative to this key.
  };

  size_t AddSource(const SourceError& told);
  size_t AddKey(Key key, const Pose& pose);

  /// Replaces any link between the two. `belief` is of `to`, in the frame of `from`.
  void SetLink(size_t from, size_t to, const Belief& belief);

  /// Records that scans have shown where these two are relative to each other.
  void Join(size_t a, size_t b);

  /// Unties a source from all others and from its start, and leaves it lost.
  void CutOff(size_t source);

  /// Whether the key comes after a break or was cut off, and nothing has joined it to the rest
  /// since.
  bool IsLost(size_t key) const { return !anchored_[PieceOf(key)]; }
  size_t PieceOf(size_t key) const;

  /// Visits keys by the rising uncertainty of their best chain of links from `start`, which comes
  /// first, until `visit` returns false.
  void Walk(size_t start, const std::function<bool(const Reached&)>& visit) const;

  /// How uncertain `key` is relative to each of `others`, through links or through the map's frame.
  std::vector<Spread> SpreadsTo(size_t key, std::span<const size_t> others) const;

  /// The key and at most `count` - 1 that are tight to it.
  std::vector<size_t> TightAround(size_t key, size_t count) const;

  /// These keys' outlines as one, in the frame of the first.
  Outline Merged(std::span<const size_t> keys) const;

  /// The information on a key's pose, in the map's frame, if all others were known.
  Matrix3 MatchedInformation(size_t key) const;
  Matrix3 ReportedInformation(size_t index) const;

  /// Renews every key's redundancy.
  void CountViews();
  double RedundancyOf(size_t a, size_t b) const {
    return std::max(keys_[a].redundancy, keys_[b].redundancy);
  }

  /// Works out the source's errors anew, from at most its `latest` keys.
  void Rediagnose(size_t source, size_t latest);

  void Solve(std::span<const size_t> keys, int most_steps);
  std::vector<Matrix3> FrameCovariances() const;

  /// The keys that Solve() has been given since the last call, in rising order.
  std::vector<size_t> TakeSolved();

  std::vector<size_t> AllKeys() const;
  const Link* FindLink(size_t a, size_t b) const;
  Pose Step(size_t from, size_t to) const { return Between(poses_[from], poses_[to]); }
  size_t size() const { return keys_.size(); }
  const Key& key(size_t index) const { return keys_[index]; }
  const Pose& pose(size_t key) const { return poses_[key]; }
  const std::vector<Link>& links() const { return links_; }
  const std::vector<Source>& sources() const { return sources_; }
  const ErrorModel& model(size_t source) const { return sources_[source].diagnosis.model; }
  const PlaceIndex& places() const { return places_; }

 private:
  void UpdateSpread(Link& link) const;
  void UpdateRedundancy(size_t index);
  void UpdateDrift(size_t index);
  Factor MatchFactor(const Link& link) const;
  Factor PosePrior(size_t index) const;
  Factor StepPrior(size_t index) const;
  std::vector<size_t> Unpinned(std::span<const size_t> keys) const;
  /// `free` is in rising order.
  std::vector<Factor> FactorsOn(std::span<const size_t> free) const;

  std::vector<Source> sources_;
  std::vector<Key> keys_;
  std::vector<Pose> poses_;
  std::vector<Link> links_;
  PlaceIndex places_;
  std::vector<size_t> piece_;   ///< A forest. Each key points to an earlier one, or to itself.
  std::vector<bool> anchored_;  ///< By a piece's first key.
  std::vector<bool> is_solved_;
  std::vector<size_t> solved_;
};

}  // namespace warpmap::align
