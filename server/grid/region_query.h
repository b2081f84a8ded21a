#pragma once

#include <warpmap/occupancy.h>
#include <warpmap/result.h>

#include <optional>
#include <vector>

#include "common/map_picture.h"
#include "server/grid/grid_settings.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// The box around everything observed.
std::optional<Region> ObservedBounds(const TileMap& map, double resolution);

/// A region of a map as cells, cut into pieces that fit a message.
class RegionQuery {
 public:
  static constexpr int64_t kPieceSide = 128;
  static constexpr int64_t kMostPooling = 1024;

  /// Covers every cell that `region` touches, or none if it is absent. Each cell of the answer
  /// spans `pooling` map cells a side, and takes the values of the most probably occupied of them.
  static Result<RegionQuery> Create(const GridSettings& settings,
                                    const std::optional<Region>& region, int64_t pooling);

  const GridFrame& frame() const { return frame_; }

  /// The pieces of the frame in which `map` has tiles, from the lowest row. They are at most `side`
  /// cells wide, which must be a multiple of a tile's side.
  std::vector<GridFrame> Pieces(const TileMap& map, int64_t side = kPieceSide) const;

  /// The pieces, each as wide as a tile, in which two versions of a map differ.
  std::vector<GridFrame> ChangedPieces(const TileMap& before, const TileMap& after) const;

  /// The whole frame, at one pixel a cell.
  Picture Draw(const TileMap& map, Layer layer) const;

  /// The cells of one piece.
  Grid Read(const TileMap& map, const GridFrame& piece) const;

 private:
  RegionQuery(const GridFrame& frame, int64_t pooling, float softness)
      : frame_(frame), pooling_(pooling), softness_(softness) {}

  std::vector<GridFrame> PiecesOf(std::span<const TileKey> tiles, int64_t side) const;

  GridFrame frame_;
  int64_t pooling_;
  float softness_;
};

}  // namespace warpmap
