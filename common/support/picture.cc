#include "common/support/picture.h"

#include <png.h>

#include "common/support/errors.h"

namespace warpmap {

Picture Magnify(const Picture& picture, size_t factor) {
  Picture large = {picture.width * factor, picture.height * factor, picture.palette};
  large.pixels.reserve(large.width * large.height);
  for (size_t y = 0; y < large.height; ++y) {
    for (size_t x = 0; x < large.width; ++x) {
      large.pixels.push_back(picture.pixels[y / factor * picture.width + x / factor]);
    }
  }
  return large;
}

Result<std::string> EncodePng(const Picture& picture) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = static_cast<png_uint_32>(picture.width);
  image.height = static_cast<png_uint_32>(picture.height);
  image.format = PNG_FORMAT_RGB_COLORMAP;
  image.flags = PNG_IMAGE_FLAG_FAST;
  image.colormap_entries = static_cast<png_uint_32>(picture.palette.size());
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, '\0');
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, picture.pixels.data(), 0,
                                picture.palette.data()) == 0) {
    return Invalid("cannot make a PNG of {} x {} pixels: {}", picture.width, picture.height,
                   static_cast<const char*>(image.message));
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace warpmap
