#pragma once

#include <absl/container/flat_hash_map.h>

#include <tuple>
#include <vector>

#include "server/match/outline.h"

namespace warpmap::align {

/// Finds keyframes by where they stand and by what they see. A place remembers only its first and
/// its latest few, so that a look-up costs no more after a thousand visits.
class PlaceIndex {
 public:
  struct Sharer {
    size_t keyframe;
    double share;  ///< Of the places that the keyframe asked about sees.
  };

  /// Enters a keyframe, or moves it if it has gone far enough to matter. Keyframes count from 0.
  void Put(size_t keyframe, const match::Outline& outline, size_t space, const Pose& pose);

  /// The other keyframes that see the same surfaces, those that share most first.
  std::vector<Sharer> Sharing(size_t keyframe) const;

  /// Keyframes that stand within `radius`, and some that are a few metres further, in rising order.
  std::vector<size_t> Near(size_t space, const Pose& pose, double radius) const;

 private:
  /// A square's column and row, the way that a surface in it faces or kStanding, and its space.
  using Place = std::tuple<int64_t, int64_t, uint32_t, uint32_t>;
  struct Entry {
    size_t space = 0;
    Pose pose;
    std::vector<Place> places;
  };

  absl::flat_hash_map<Place, std::vector<size_t>> keyframes_at_;
  std::vector<Entry> entries_;
};

}  // namespace warpmap::align
