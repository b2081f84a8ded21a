#include "server/grid/tile_set.h"

#include <algorithm>

namespace warpmap {

TileProximity::TileProximity(const TileSet& tiles) {
  constexpr double kMostCorners = 4e6;
  for (const TileKey key : tiles) min_ = {std::min(min_.x, key.x), std::min(min_.y, key.y)};
  for (const TileKey key : tiles) {
    width_ = std::max(width_, int64_t{key.x} - min_.x + 1);
    height_ = std::max(height_, int64_t{key.y} - min_.y + 1);
  }
  if (static_cast<double>(width_) * static_cast<double>(height_) > kMostCorners) return;
  const int64_t stride = width_ + 1;
  sums_.resize(stride * (height_ + 1));
  for (const TileKey key : tiles) sums_[(key.y - min_.y + 1) * stride + key.x - min_.x + 1] = 1;
  for (int64_t y = 1; y <= height_; ++y) {
    for (int64_t i = y * stride + 1; i < (y + 1) * stride; ++i) {
      sums_[i] += sums_[i - 1] + sums_[i - stride] - sums_[i - stride - 1];
    }
  }
}

bool TileProximity::Near(double x, double y, double margin) const {
  const auto tile = [](double cells) { return FloorToInteger(cells) >> kTileShift; };
  const int64_t left = std::max<int64_t>(tile(x - margin) - min_.x, 0);
  const int64_t right = std::min(tile(x + margin) - min_.x + 1, width_);
  const int64_t bottom = std::max<int64_t>(tile(y - margin) - min_.y, 0);
  const int64_t top = std::min(tile(y + margin) - min_.y + 1, height_);
  if (left >= right || bottom >= top) return false;
  const auto sum = [&](int64_t column, int64_t row) { return sums_[row * (width_ + 1) + column]; };
  return sums_.empty() ||
         sum(right, top) + sum(left, bottom) != sum(left, top) + sum(right, bottom);
}

}  // namespace warpmap
