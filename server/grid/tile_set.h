#pragma once

#include <absl/container/flat_hash_set.h>

#include <vector>

#include "server/grid/tile.h"

namespace warpmap {

using TileSet = absl::flat_hash_set<TileKey>;

/// Tells in constant time whether a set of tiles comes near a place.
class TileProximity {
 public:
  explicit TileProximity(const TileSet& tiles);

  /// Whether a tile lies within `margin` of (x, y) along both axes, all in cells. For a set that is
  /// spread over kilometres, it may say yes when none does.
  bool Near(double x, double y, double margin) const;

 private:
  TileKey min_ = {INT32_MAX, INT32_MAX};
  int64_t width_ = 0;
  int64_t height_ = 0;
  /// How many tiles lie below and left of each corner; empty if that would be too large.
  std::vector<uint32_t> sums_;
};

}  // namespace warpmap
