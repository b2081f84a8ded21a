#pragma once

#include <span>
#include <vector>

#include "server/gp/sample.h"
#include "server/grid/tile.h"

namespace warpmap {

/// Half the sides of the box around a sample in which it matters, in cells.
struct Reach {
  float x = 0;
  float y = 0;
};

/// A position in cells from the centre of a tile's first cell.
struct TileOffset {
  float x = 0;
  float y = 0;
};

/// Where a position in cells lies for a tile.
inline TileOffset OffsetIn(TileKey tile, double x, double y) {
  return {static_cast<float>(x - (static_cast<double>(tile.x) * kTileSide + 0.5)),
          static_cast<float>(y - (static_cast<double>(tile.y) * kTileSide + 0.5))};
}

/// Which of one scan's samples reach each tile.
class TileMembers {
 public:
  /// The samples' positions are in cells from (`origin_x`, `origin_y`). One reach for each.
  /// `others` are further tiles to list, ascending, which no sample need reach.
  TileMembers(double origin_x, double origin_y, std::span<const gp::Sample> samples,
              std::span<const Reach> reaches, std::span<const TileKey> others = {});

  /// Ascending.
  std::span<const TileKey> tiles() const { return tiles_; }

  /// The places among the samples of those that reach tiles()[index].
  std::span<const uint32_t> Members(size_t index) const {
    return std::span(members_).subspan(starts_[index], starts_[index + 1] - starts_[index]);
  }

 private:
  std::vector<TileKey> tiles_;
  std::vector<uint32_t> members_;  ///< Indices of samples, tile after tile.
  std::vector<uint32_t> starts_;   ///< Where each tile begins in `members_`, and then the end.
};

}  // namespace warpmap
