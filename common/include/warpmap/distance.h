#pragma once

#include <warpmap/occupancy.h>

#include <algorithm>
#include <optional>
#include <vector>

namespace warpmap {

struct SignedDistance {
  float distance = 0;    ///< Metres to the nearest face of what blocks; negative inside it.
  float gradient_x = 0;  ///< The derivatives of `distance`. They point towards open space.
  float gradient_y = 0;

  /// Interpolates between four cell centres: two of one row, and two of the row above. `right` and
  /// `up` are in cells from the first.
  static SignedDistance Between(const float* low, const float* high, float right, float up,
                                float cells_per_metre) {
    const float low_rise = low[1] - low[0];
    const float high_rise = high[1] - high[0];
    const float below = low[0] + right * low_rise;
    const float rise = high[0] + right * high_rise - below;
    return {below + up * rise, (low_rise + up * (high_rise - low_rise)) * cells_per_metre,
            rise * cells_per_metre};
  }
};

/// Signed distances at the centres of cells.
struct DistanceGrid {
  GridFrame frame{};
  std::vector<float> distances{};  ///< Metres, row by row from the lowest y.

  /// Interpolated between the centres. Nothing outside the frame, or if that is only a cell wide.
  std::optional<SignedDistance> Lookup(const Point& point) const {
    const auto width = static_cast<int64_t>(frame.width);
    const auto height = static_cast<int64_t>(frame.height);
    const double cells_per_metre = 1 / frame.resolution;
    const double x = point.x * cells_per_metre - static_cast<double>(frame.first_column);
    const double y = point.y * cells_per_metre - static_cast<double>(frame.first_row);
    if (!(x >= 0 && x < static_cast<double>(width) && y >= 0 && y < static_cast<double>(height)) ||
        width < 2 || height < 2) {
      return std::nullopt;
    }
    const int64_t column = std::min(static_cast<int64_t>(x - 0.5), width - 2);
    const int64_t row = std::min(static_cast<int64_t>(y - 0.5), height - 2);
    const float* low = distances.data() + row * width + column;
    return SignedDistance::Between(low, low + width,
                                   static_cast<float>(x - 0.5 - static_cast<double>(column)),
                                   static_cast<float>(y - 0.5 - static_cast<double>(row)),
                                   static_cast<float>(cells_per_metre));
  }

  /// Counted from the frame's corner, and inside it.
  float At(size_t column, size_t row) const { return distances[row * frame.width + column]; }
  float& At(size_t column, size_t row) { return distances[row * frame.width + column]; }
};

}  // namespace warpmap
