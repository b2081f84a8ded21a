#pragma once

#include <warpmap/result.h>

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace warpmap {

struct Colour {
  uint8_t red = 0;
  uint8_t green = 0;
  uint8_t blue = 0;
};

/// Pixels as indices into a palette, row by row from the top.
struct Picture {
  size_t width = 0;
  size_t height = 0;
  std::array<Colour, 256> palette{};
  std::vector<uint8_t> pixels{};
};

/// Each pixel as a square of `factor` pixels a side.
Picture Magnify(const Picture& picture, size_t factor);

/// The bytes of a PNG file.
Result<std::string> EncodePng(const Picture& picture);

}  // namespace warpmap
