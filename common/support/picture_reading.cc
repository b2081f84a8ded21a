#include <png.h>
#include <turbojpeg.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "common/support/bytes.h"
#include "common/support/errors.h"
#include "common/support/picture.h"
#include "common/support/text.h"

// Of stb's decoders, only the plainest is compiled in.
#define STB_IMAGE_IMPLEMENTATION
#define STB_IMAGE_STATIC
#define STBI_ONLY_BMP
#define STBI_NO_STDIO
#define STBI_NO_LINEAR
#define STBI_ASSERT(condition) static_cast<void>(0)
#ifdef __clang_analyzer__
#undef STB_IMAGE_IMPLEMENTATION
#undef STB_IMAGE_STATIC
#endif
#include <stb/stb_image.h>

namespace warpmap {
namespace {

Status CheckPixelCount(uint64_t width, uint64_t height, size_t most) {
  if (width > 0 && height > 0 && width <= most / height) return {};
  return Invalid("it has {} x {} pixels, but must have from 1 to {}", width, height, most);
}

/// From one to four bytes a pixel: grey or red, green and blue, and then perhaps opacity.
GreyPicture FromChannels(size_t width, size_t height, size_t channels, const uint8_t* raw) {
  const size_t colours = channels < 3 ? 1 : 3;
  GreyPicture picture = {width, height};
  for (size_t i = 0; i < width * height * channels; i += channels) {
    picture.grey.push_back(
        colours == 1 ? raw[i] : static_cast<uint8_t>((raw[i] + raw[i + 1] + raw[i + 2] + 1) / 3));
    if (channels > colours) picture.alpha.push_back(raw[i + colours]);
  }
  return picture;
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
  image.format &= PNG_FORMAT_FLAG_ALPHA | PNG_FORMAT_FLAG_COLOR;
  image.flags |= PNG_IMAGE_FLAG_16BIT_sRGB;
  const size_t channels = PNG_IMAGE_PIXEL_CHANNELS(image.format);
  std::vector<uint8_t> raw(channels * image.width * image.height);
  if (png_image_finish_read(&image, nullptr, raw.data(), 0, nullptr) == 0) return damaged();
  return FromChannels(image.width, image.height, channels, raw.data());
}

Result<GreyPicture> DecodeJpeg(std::string_view bytes, size_t most_pixels) {
  const std::unique_ptr<void, int (*)(tjhandle)> decoder(tjInitDecompress(), tjDestroy);
  const auto damaged = [&] {
    return Invalid("it is a damaged JPEG: {}", Escaped(tjGetErrorStr2(decoder.get())));
  };
  const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
  int width = 0;
  int height = 0;
  int sampling = 0;
  int colours = 0;
  if (tjDecompressHeader3(decoder.get(), data, bytes.size(), &width, &height, &sampling,
                          &colours) != 0) {
    return damaged();
  }
  WARPMAP_TRY(CheckPixelCount(width, height, most_pixels));
  const size_t channels = colours == TJCS_GRAY ? 1 : 3;
  std::vector<uint8_t> raw(channels * width * height);
  // After a mere warning, the decoder would make up the rest of the picture.
  int flags = TJFLAG_ACCURATEDCT | TJFLAG_STOPONWARNING;
#ifdef TJFLAG_LIMITSCANS
  flags |= TJFLAG_LIMITSCANS;
#endif
  if (tjDecompress2(decoder.get(), data, bytes.size(), raw.data(), width, 0, height,
                    channels == 1 ? TJPF_GRAY : TJPF_RGB, flags) != 0) {
    return damaged();
  }
  return FromChannels(width, height, channels, raw.data());
}

/// stb would make up the pixels that a file lacks, and the colours that its palette lacks.
Status CheckBmp(std::string_view bytes, size_t most_pixels) {
  constexpr size_t kFileHeader = 14;
  constexpr size_t kLeastHeader = 40;
  constexpr uint32_t kBitFields = 3;
  ByteReader header(bytes);
  header.Take(10);
  const uint64_t start = header.Read<uint32_t>();
  const uint64_t header_size = header.Read<uint32_t>();
  const int64_t width = header.Read<int32_t>();
  const int64_t height = std::abs(int64_t{header.Read<int32_t>()});
  header.Read<uint16_t>();  // Planes.
  const uint64_t bits = header.Read<uint16_t>();
  const auto packing = header.Read<uint32_t>();
  if (!header.ok() || header_size < kLeastHeader || start < kFileHeader + header_size || width < 0)
    return Invalid("its BMP header is damaged, or older than Windows 3");
  if (packing != 0 && packing != kBitFields)
    return Invalid("it is a compressed BMP. Save it without compression, or as a PNG");
  WARPMAP_TRY(CheckPixelCount(width, height, most_pixels));
  const uint64_t row_size = (width * bits + 31) / 32 * 4;
  if (bytes.size() < start + row_size * height)
    return Invalid("it ends before its {} x {} pixels do", width, height);
  if (bits != 1 && bits != 4 && bits != 8) return {};
  const uint64_t colours = (start - kFileHeader - header_size) / 4;
  for (int64_t row = 0; row < height && colours < 1U << bits; ++row) {
    for (uint64_t bit = 0; bit < width * bits; bit += bits) {
      const auto byte = static_cast<uint8_t>(bytes[start + row * row_size + bit / 8]);
      if ((byte >> (8 - bits - bit % 8) & ((1U << bits) - 1)) >= colours)
        return Invalid("a pixel in its row {} has none of its {} colours", row, colours);
    }
  }
  return {};
}

Result<GreyPicture> DecodeBmp(std::string_view bytes, size_t most_pixels) {
  WARPMAP_TRY(CheckBmp(bytes, most_pixels));
  int width = 0;
  int height = 0;
  int channels = 0;
  const std::unique_ptr<stbi_uc, void (*)(void*)> raw(
      stbi_load_from_memory(reinterpret_cast<const stbi_uc*>(bytes.data()),
                            static_cast<int>(std::min<size_t>(bytes.size(), INT32_MAX)), &width,
                            &height, &channels, 0),
      stbi_image_free);
  if (!raw) return Invalid("it is a damaged BMP: {}", stbi_failure_reason());
  return FromChannels(width, height, channels, raw.get());
}

/// The next number of a PGM's or PPM's text, past any comment; -1 if there is none.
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
  const bool is_text = bytes[1] == '2' || bytes[1] == '3';
  const size_t channels = bytes[1] == '3' || bytes[1] == '6' ? 3 : 1;
  bytes.remove_prefix(2);
  const int64_t width = TakeNumber(bytes);
  const int64_t height = TakeNumber(bytes);
  const int64_t white = TakeNumber(bytes);
  if (width < 0 || height < 0 || white < 1 || white > UINT16_MAX || bytes.empty())
    return Invalid("its PGM header is damaged");
  WARPMAP_TRY(CheckPixelCount(width, height, most_pixels));
  const size_t count = channels * width * height;
  const size_t depth = white > UINT8_MAX ? 2 : 1;
  // One blank ends the header, or two where Windows has been at it.
  bytes.remove_prefix(bytes.starts_with("\r\n") && bytes.size() == count * depth + 2 ? 2 : 1);
  if (bytes.size() < count * (is_text ? 1 : depth))
    return Invalid("it ends before its {} x {} pixels do", width, height);
  std::vector<uint8_t> raw(count);
  const auto byte = [&](size_t i) { return int64_t{static_cast<uint8_t>(bytes[i])}; };
  for (size_t i = 0; i < count; ++i) {
    const int64_t value = is_text      ? TakeNumber(bytes)
                          : depth == 1 ? byte(i)
                                       : 256 * byte(2 * i) + byte(2 * i + 1);
    if (value < 0 || value > white)
      return Invalid("its pixel {} is missing, or not from 0 to {}", i / channels, white);
    raw[i] = static_cast<uint8_t>((value * UINT8_MAX + white / 2) / white);
  }
  return FromChannels(width, height, channels, raw.data());
}

}  // namespace

Result<GreyPicture> DecodePicture(std::string_view bytes, size_t most_pixels) {
  if (bytes.starts_with("\x89PNG")) return DecodePng(bytes, most_pixels);
  if (bytes.starts_with("\xFF\xD8")) return DecodeJpeg(bytes, most_pixels);
  if (bytes.starts_with("BM")) return DecodeBmp(bytes, most_pixels);
  for (const std::string_view magic : {"P2", "P3", "P5", "P6"}) {
    if (bytes.starts_with(magic)) return DecodePgm(bytes, most_pixels);
  }
  return Invalid("it is no PGM, PPM, PNG, BMP or JPEG");
}

}  // namespace warpmap
