#include "client/localise/ground.h"

#include <algorithm>

namespace warpmap::localise {

uint32_t PoolingOfGround(double resolution) {
  uint32_t pooling = 1;
  while (resolution > 0 && resolution * pooling < Ground::kSmallestCell) pooling *= 2;
  return pooling;
}

Ground MakeGround(const Grid& grid, const Region& region) {
  const GridFrame& frame = grid.frame;
  Ground ground(frame.resolution);
  const auto index = [&](double metres, int64_t first, size_t count) {
    return static_cast<size_t>(std::clamp(metres / frame.resolution - static_cast<double>(first),
                                          0.0, static_cast<double>(count)));
  };
  const size_t left = index(region.min.x, frame.first_column, frame.width);
  const size_t right = index(region.max.x, frame.first_column, frame.width);
  const size_t top = index(region.max.y, frame.first_row, frame.height);
  Ground::Key key;
  Ground::Chunk* chunk = nullptr;
  for (size_t y = index(region.min.y, frame.first_row, frame.height); y < top; ++y) {
    for (size_t x = left; x < right; ++x) {
      const Occupancy& cell = grid.At(x, y);
      if (!cell.observed) continue;
      const int64_t column = frame.first_column + static_cast<int64_t>(x);
      const int64_t row = frame.first_row + static_cast<int64_t>(y);
      if (chunk == nullptr || key != Ground::KeyOf(column, row)) {
        key = Ground::KeyOf(column, row);
        chunk = &ground.ChunkAt(key);
      }
      (*chunk)[Ground::PlaceInChunk(column, row)] =
          static_cast<int8_t>(100 * std::clamp(cell.mean, -1.0F, 1.0F));
    }
  }
  return ground;
}

}  // namespace warpmap::localise
