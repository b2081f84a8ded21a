#pragma once

#include <span>
#include <vector>

#include "server/mapping/tile_members.h"

namespace warpmap {

/// One scan's samples, sorted into the tiles that they reach.
class TiledSamples {
 public:
  /// The samples' positions are in cells from (`origin_x`, `origin_y`). One reach for each.
  TiledSamples(double origin_x, double origin_y, std::vector<gp::Sample> samples,
               std::span<const Reach> reaches)
      : origin_x_(origin_x),
        origin_y_(origin_y),
        samples_(std::move(samples)),
        members_(origin_x, origin_y, samples_, reaches) {}

  /// Ascending.
  std::span<const TileKey> tiles() const { return members_.tiles(); }

  /// Copies the samples that reach tiles()[index] into `buffer`, placed relative to that tile. When
  /// they do not all fit, the nearest are taken.
  std::span<gp::Sample> Gather(size_t index, std::span<gp::Sample> buffer) const;

 private:
  double origin_x_;
  double origin_y_;
  std::vector<gp::Sample> samples_;
  TileMembers members_;
};

}  // namespace warpmap
