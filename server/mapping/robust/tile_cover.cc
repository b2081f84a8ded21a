#include "server/mapping/robust/tile_cover.h"

#include <algorithm>
#include <utility>

namespace warpmap {
namespace {

/// From a tile's first cell centre to its last, and a little more for rounding.
constexpr float kLastCentre = (kTileSide - 0.99F) / kTileSide;

/// Counts for each tile of a box the edges that meet it, and the windings around its first cell.
/// Only the edges are walked, so a wide room costs no more than its walls are long.
class TileCover {
 public:
  explicit TileCover(std::span<const TilePoint> polygon) {
    TilePoint low = polygon[0];
    TilePoint high = polygon[0];
    for (const TilePoint& corner : polygon) {
      low = {std::min(low.x, corner.x), std::min(low.y, corner.y)};
      high = {std::max(high.x, corner.x), std::max(high.y, corner.y)};
    }
    first_ = {static_cast<int32_t>(FloorToInteger(low.x)),
              static_cast<int32_t>(FloorToInteger(low.y)) - 1};
    height_ = Floor(InBox(high).y) + 3;
    rises_.resize(static_cast<size_t>(Floor(InBox(high).x) + 1) * height_);
  }

  TilePoint InBox(TilePoint point) const {
    return {point.x - static_cast<float>(first_.x), point.y - static_cast<float>(first_.y)};
  }

  /// Of two points that are InBox().
  void AddEdge(TilePoint from, TilePoint to) {
    const int32_t winding = from.x < to.x ? 1 : -1;
    const TilePoint left = from.x < to.x ? from : to;
    const TilePoint right = from.x < to.x ? to : from;
    const float slope = (right.y - left.y) / std::max(right.x - left.x, 1e-9F);
    const auto height_at = [&](float x) { return left.y + slope * (x - left.x); };
    for (int32_t x = Floor(left.x), last = Floor(right.x); x <= last; ++x) {
      const auto start = static_cast<float>(x);
      const float end = start + kLastCentre;
      const float enters = start > left.x ? height_at(start) : left.y;
      const float leaves = end < right.x ? height_at(std::max(end, left.x)) : right.y;
      const int32_t meets = left.x <= end ? 1 : 0;
      Rise(x, Floor(std::min(enters, leaves) - kLastCentre + 1)) += meets;
      Rise(x, Floor(std::max(enters, leaves)) + 1) -= meets;
      Rise(x, Floor(enters) + 1) += start > left.x ? winding : 0;
    }
  }

  std::vector<TileKey> Keys(TileKey home) const {
    std::vector<TileKey> keys(rises_.size());
    size_t covered = 0;
    int32_t x = home.x + first_.x;
    for (size_t bottom = 0; bottom < rises_.size(); bottom += height_, ++x) {
      for (int32_t y = 0, count = 0; y < height_; ++y) {
        count += rises_[bottom + y];
        keys[covered] = {x, home.y + first_.y + y};
        covered += count != 0 ? 1 : 0;
      }
    }
    keys.resize(covered);
    return keys;
  }

 private:
  /// Nothing in the box is negative.
  static int32_t Floor(float value) { return static_cast<int32_t>(value); }

  int32_t& Rise(int32_t x, int32_t y) { return rises_[x * height_ + y]; }

  TileKey first_;
  int32_t height_;
  std::vector<int32_t> rises_;  ///< Of each tile's count, over that of the tile below.
};

}  // namespace

std::vector<TileKey> TilesUnder(std::span<const TilePoint> polygon, TileKey home) {
  if (polygon.empty()) return {};
  TileCover cover(polygon);
  TilePoint from = cover.InBox(polygon.back());
  for (const TilePoint& corner : polygon) {
    const TilePoint to = cover.InBox(corner);
    cover.AddEdge(std::exchange(from, to), to);
  }
  return cover.Keys(home);
}

}  // namespace warpmap
