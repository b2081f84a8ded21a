#pragma once

#include <warpmap/occupancy.h>

#include "common/support/picture.h"

namespace warpmap {

enum class Layer { kProbability, kVariance };

/// The palette entries that are no shade of a layer.
inline constexpr uint8_t kUnseenPixel = 255;
inline constexpr uint8_t kTrajectoryPixel = 254;
inline constexpr uint8_t kPathPixel = 253;

/// A picture of one pixel a cell, with nothing seen yet. Probability runs from white to black, and
/// variance from dark blue to yellow, both of which read without colour vision.
Picture BlankPicture(const GridFrame& frame, Layer layer);

uint8_t Shade(const Occupancy& cell, Layer layer);

/// Paints a tile that lies inside `frame`, with the highest y at the top.
template <typename ToPixel>
void Paint(const Grid& tile, const GridFrame& frame, ToPixel to_pixel,
           std::vector<uint8_t>& pixels) {
  const auto left = static_cast<size_t>(tile.frame.first_column - frame.first_column);
  const auto bottom = static_cast<size_t>(tile.frame.first_row - frame.first_row);
  for (size_t row = 0; row < tile.frame.height; ++row) {
    uint8_t* line = &pixels[(frame.height - 1 - bottom - row) * frame.width + left];
    for (size_t column = 0; column < tile.frame.width; ++column) {
      line[column] = to_pixel(tile.At(column, row));
    }
  }
}

/// Draws the part of a line, in metres, that lies inside `frame`.
void DrawLine(const Point& from, const Point& to, const GridFrame& frame, uint8_t pixel,
              Picture& picture);

}  // namespace warpmap
