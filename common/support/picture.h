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

/// Pixels as a brightness and an opacity from 0 to 255 each, row by row from the top.
struct GreyPicture {
  size_t width = 0;
  size_t height = 0;
  std::vector<uint8_t> grey{};   ///< Of a colour, the mean of its channels.
  std::vector<uint8_t> alpha{};  ///< Empty if all are opaque.
};

/// A PGM, PPM, PNG, BMP or JPEG file. Refuses more than `most_pixels` before it unpacks them.
Result<GreyPicture> DecodePicture(std::string_view bytes, size_t most_pixels);

/// The bytes of a PNG file.
Result<std::string> EncodePng(const Picture& picture);

}  // namespace warpmap
