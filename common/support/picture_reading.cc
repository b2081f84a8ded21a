#include <png.h>

#include <algorithm>
#include <cstring>

#include "common/support/errors.h"
#include "common/support/picture.h"
#include "common/support/text.h"

namespace warpmap {
namespace {

Status CheckPixelCount(uint64_t width, uint64_t height, size_t most) {
  if (width > 0 && height > 0 && width <= most / height) return {};
  return Invalid("it has {} x {} pixels, but must have from 1 to {}", width, height, most);
}

Result<GreyPicture> DecodePng(std::string_view bytes, size_t most_pixels) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  const auto damaged = [&] {
    return Invalid("it is a damaged PNG: {}", Escaped(static_cast<const char*>(image.message)));
  };
  // libpng would apply a stated gamma, and a map's values are no light.
  std::string plain(bytes.substr(0, 8));
  for (std::string_view rest = bytes.substr(plain.size()); rest.size() >= 8;) {
    const size_t size = std::min<size_t>(
        png_get_uint_32(reinterpret_cast<png_const_bytep>(rest.data())) + size_t{12}, rest.size());
    if (rest.substr(4, 4) != "gAMA" && rest.substr(4, 4) != "iCCP") plain += rest.substr(0, size);
    rest.remove_prefix(size);
  }
  if (png_image_begin_read_from_memory(&image, plain.data(), plain.size()) == 0) return damaged();
  if (const Status fits = CheckPixelCount(image.width, image.height, most_pixels); !fits) {
    png_image_free(&image);
    return fits.error();
  }
  const bool has_alpha = (image.format & PNG_FORMAT_FLAG_ALPHA) != 0;
  const size_t colours = (image.format & PNG_FORMAT_FLAG_COLOR) != 0 ? 3 : 1;
  const size_t channels = colours + (has_alpha ? 1 : 0);
  image.format &= PNG_FORMAT_FLAG_ALPHA | PNG_FORMAT_FLAG_COLOR;
  image.flags |= PNG_IMAGE_FLAG_16BIT_sRGB;
  GreyPicture picture = {image.width, image.height};
  std::vector<uint8_t> raw(picture.width * picture.height * channels);
  if (png_image_finish_read(&image, nullptr, raw.data(), 0, nullptr) == 0) return damaged();
  for (size_t i = 0; i < raw.size(); i += channels) {
    picture.grey.push_back(
        colours == 1 ? raw[i] : static_cast<uint8_t>((raw[i] + raw[i + 1] + raw[i + 2] + 1) / 3));
    if (has_alpha) picture.alpha.push_back(raw[i + colours]);
  }
  return picture;
}

/// The next number of a PGM's text, past any comment; -1 if there is none.
int64_t TakeNumber(std::string_view& text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  while (true) {
    text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
    if (!text.starts_with('#')) break;
    text.remove_prefix(std::min(text.find_first_of("\r\n"), text.size()));
  }
  const std::string_view word = text.substr(0, text.find_first_of(" \t\r\n#"));
  text.remove_prefix(word.size());
  return ParseInteger(word).value_or(-1);
}

Result<GreyPicture> DecodePgm(std::string_view bytes, size_t most_pixels) {
  const bool is_text = bytes[1] == '2';
  bytes.remove_prefix(2);
  const int64_t width = TakeNumber(bytes);
  const int64_t height = TakeNumber(bytes);
  const int64_t white = TakeNumber(bytes);
  if (width < 0 || height < 0 || white < 1 || white > UINT16_MAX || bytes.empty())
    return Invalid("its PGM header is damaged");
  WARPMAP_TRY(CheckPixelCount(width, height, most_pixels));
  GreyPicture picture = {static_cast<size_t>(width), static_cast<size_t>(height)};
  const size_t count = picture.width * picture.height;
  const size_t depth = white > UINT8_MAX ? 2 : 1;
  // One blank ends the header, or two where Windows has been at it.
  bytes.remove_prefix(bytes.starts_with("\r\n") && bytes.size() == count * depth + 2 ? 2 : 1);
  if (bytes.size() < count * (is_text ? 1 : depth))
    return Invalid("it ends before its {} x {} pixels do", width, height);
  picture.grey.resize(count);
  const auto byte = [&](size_t i) { return int64_t{static_cast<uint8_t>(bytes[i])}; };
  for (size_t i = 0; i < count; ++i) {
    const int64_t value = is_text      ? TakeNumber(bytes)
                          : depth == 1 ? byte(i)
                                       : 256 * byte(2 * i) + byte(2 * i + 1);
    if (value < 0 || value > white)
      return Invalid("its pixel {} is missing, or not from 0 to {}", i, white);
    picture.grey[i] = static_cast<uint8_t>((value * UINT8_MAX + white / 2) / white);
  }
  return picture;
}

}  // namespace

Result<GreyPicture> DecodePicture(std::string_view bytes, size_t most_pixels) {
  if (bytes.starts_with("\x89PNG")) return DecodePng(bytes, most_pixels);
  if (bytes.starts_with("P5") || bytes.starts_with("P2")) return DecodePgm(bytes, most_pixels);
  return Invalid("it is neither a PGM nor a PNG");
}

}  // namespace warpmap
