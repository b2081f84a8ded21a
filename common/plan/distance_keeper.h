#pragma once

#include <warpmap/planning.h>

#include <memory>
#include <span>

#include "common/plan/distance_transform.h"

namespace warpmap::plan {

/// The kinds of the cells in all the tiles that a frame touches.
class KindGrid {
 public:
  /// All unknown. The frame must have a cell.
  explicit KindGrid(const GridFrame& frame);

  std::optional<size_t> IndexOf(TileKey key) const {
    const int64_t x = int64_t{key.x} - first_.x;
    const int64_t y = int64_t{key.y} - first_.y;
    if (x < 0 || x >= width_ || y < 0 || y >= height_) return std::nullopt;
    return y * width_ + x;
  }

  size_t size() const { return tiles_.size(); }
  TileKinds& operator[](size_t index) { return tiles_[index]; }

  /// What lies beyond the frame always blocks, as it may hold anything. This must outlive them.
  Solids AsSolids(bool allow_unknown) const;

 private:
  TileKey first_;
  int64_t width_;
  int64_t height_;
  std::vector<TileKinds> tiles_;
};

struct SortedTile {
  TileKey key;
  TileKinds kinds;
};

/// Keeps the signed distances of a frame true as its cells change, by working out again only the
/// tiles that a change can reach.
class DistanceKeeper {
 public:
  /// The options must have passed CheckMaxDistance(), and the frame must have a cell.
  DistanceKeeper(const GridFrame& frame, const DistanceOptions& options);

  /// Brings `grid`, which must hold the distances from the last call, up to date. The first call
  /// fills it. Returns the tiles that it wrote.
  std::vector<TileKey> Update(std::span<const SortedTile> tiles, DistanceGrid& grid);

  /// As of the last update. It stays as it is for as long as it is held.
  std::shared_ptr<const KindGrid> kinds() const { return kinds_; }

 private:
  /// Takes the tiles in. Returns boxes, in cells, around all that may have changed its shape.
  std::vector<Region> TakeIn(std::span<const SortedTile> tiles);

  /// For each patch, its tiles that have a cell whose nearest face was no nearer than a box.
  std::map<TileKey, uint64_t> TilesReachedBy(std::span<const Region> boxes) const;

  GridFrame frame_;
  DistanceOptions options_;
  std::shared_ptr<const KindGrid> kinds_;
  DistanceTransform transform_;
  /// For each tile of `kinds_`, the largest size of its distances in cells. Empty at first.
  std::vector<float> furthest_;
};

/// Copies some tiles between two grids of one frame.
void CopyTiles(std::span<const TileKey> tiles, const DistanceGrid& from, DistanceGrid& to);

}  // namespace warpmap::plan
